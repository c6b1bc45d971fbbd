"""The folder that results go to."""

import os
from collections.abc import Iterable
from pathlib import Path

from counterpoise.market.errors import InputError


def prepare_folder(folder: Path) -> None:
    """Create it. Call this before a long run, so that a bad path is refused at once."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot make the folder {folder}: {cause}. Give another --out.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write to the folder {folder}. Give another --out.")


def write_file(path: Path, text: bytes | str | Iterable[str]) -> None:
    """Replace the file in one step, so that a full disk never leaves half of one."""
    prepare_folder(path.parent)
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
