"""Limits on TOML, checked before parsing, whose cost grows faster than the text does."""

import re

from counterpoise.market.errors import InputError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 8

# A string that is never closed still matches, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r""""{3}(?:[^"\\]|\\.|"(?!""))*+"{0,5}"""
    r"""|'{3}(?:[^']|'(?!''))*+'{0,5}"""
    r"""|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_PIECE = re.compile(r"[\[\]{}]|[^\[\]{}=,\n]++")


def check_document(text: str, source: str) -> None:
    _check_size(text, source)
    bare = _STRING_OR_COMMENT.sub(lambda match: "s" + "\n" * match[0].count("\n"), text)
    depth = 0
    for piece in _PIECE.finditer(bare):
        depth = max(depth + (piece[0] in ("[", "{")) - (piece[0] in ("]", "}")), 0)
        if depth > MAX_DEPTH or piece[0].count(".") >= MAX_DEPTH:
            line = bare.count("\n", 0, piece.start()) + 1
            raise InputError(
                f"{source} is nested more than {MAX_DEPTH} deep, on line {line}. Look for a key "
                "with too many dots, text without quotes, or brackets that are not closed."
            )


def check_assignment(keys: list[str], value: str, flag: str) -> None:
    """For a flag's KEY=VALUE. A value with no bracket or line break holds no keys."""
    _check_size(",".join([*keys, value]), flag)
    if any(key.count(".") >= MAX_DEPTH for key in keys):
        raise InputError(f"{flag} is nested more than {MAX_DEPTH} deep: its key has too many dots.")
    if any(mark in value for mark in "[]{\n"):
        check_document(value, flag)


def _check_size(text: str, source: str) -> None:
    if len(text) > MAX_BYTES:
        raise InputError(f"{source} is larger than the limit of {MAX_BYTES // 1024} KiB.")
