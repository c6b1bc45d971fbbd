"""The folder that results go to. A result replaces only one of its own kind."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from counterpoise.bot.reports.result_kinds import TELLING_FILES, file_names, kinds_of
from counterpoise.market.errors import InputError

_MOST_BYTES = 2**26


def prepare_folder(folder: Path, kind: str) -> None:
    """Create it. Call this before a long run, so that a bad path is refused at once."""
    _make(folder)
    if held := _obstacle(folder, kind):
        raise InputError(
            f"{folder} holds {held}, which `poise {kind}` will not replace. Give another --out."
        )


def default_folder(usual: Path, kind: str) -> Path:
    """Commands that share a default folder take turns: the second gets one beside it."""
    return usual.with_name(f"{usual.name}-{kind}") if _obstacle(usual, kind) else usual


def _obstacle(folder: Path, kind: str) -> str | None:
    kinds = kinds_of({name: text for name in TELLING_FILES if (text := _read(folder / name))})
    if other := next((each for each in kinds.values() if each != kind), None):
        return f"the results of `poise {other}`"
    paths = (folder / name for name in file_names(kind) if name not in kinds)
    # An empty file has nothing to lose, and the shell makes one for `--json > out/sweep.json`.
    own = [path.name for path in paths if path.is_file() and path.stat().st_size]
    return f"your own {' and '.join(own)}" if own else None


def _read(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_MOST_BYTES)
    return b""


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot make the folder {folder}: {cause}. Give another --out.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write to the folder {folder}. Give another --out.")


def write_file(path: Path, text: bytes | str | Iterable[str]) -> None:
    """Replace the file in one step, so that a full disk never leaves half of one."""
    _make(path.parent)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if isinstance(text, bytes):
            draft.write_bytes(text)
        else:
            with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
                file.writelines([text] if isinstance(text, str) else text)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
