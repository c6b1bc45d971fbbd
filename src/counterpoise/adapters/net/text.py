"""Users' files as bytes and as text, in whichever encoding they were saved."""

import codecs
import re
from pathlib import Path

from counterpoise.market.errors import InputError

MEGABYTE = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 65_536
_JAPANESE_WORD = re.compile("[\u3041-\u30ff]{2}|[\u3041-\u30ff\u4e00-\u9fff]{3}")
_HALF_WIDTH = re.compile("[\uff61-\uff9f]+")
_NOT_WESTERN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|[\xa1-\xff]{4}|\xe2[\x80-\xbf]{2}")


def check_size(size: int, limit: int, name: object) -> None:
    if size > limit:
        raise InputError(f"{name} is larger than the limit of {limit / MEGABYTE:g} MB.")


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file or a pipe, of at most `limit` bytes."""
    try:
        check_size(path.stat().st_size, limit, path)
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    check_size(len(data), limit, path)
    return data


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), str(path))


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with no byte-order mark, and with every line ending as a line feed.

    Unless told the encoding, it reads Unicode in any form, then Shift JIS if that gives Japanese
    words, then Windows-1252 if that gives Western ones. Anything else is an error.
    """
    try:
        text = data.decode(encoding or encoding_of(data))
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: this is not {encoding or error.encoding} text. "
            "Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{name} is not text: it holds zero bytes.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined end to end each keep their mark.
    return text.replace("\n\ufeff", "\n")


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) // 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if _decodes(data, "utf-8"):
        return "utf-8"
    if _decodes(data, "cp932") and _is_japanese(data.decode("cp932")):
        return "cp932"
    # Damaged UTF-8 and other alphabets' code pages are left to fail as UTF-8, with their line.
    if _NOT_WESTERN.search(data):
        return "utf-8"
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _is_japanese(text: str) -> bool:
    """Read as Shift JIS, other code pages give mostly half-width kana."""
    return len(_JAPANESE_WORD.findall(text)) > len(_HALF_WIDTH.findall(text))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
