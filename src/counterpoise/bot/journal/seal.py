"""A small file beside the journal that says whose it is, and how many facts it has reached.

A journal that is deleted, emptied or has lost its last commits cannot say so itself.
"""

import os
import shlex
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from counterpoise.adapters.storage.sqlite import DamagedFile
from counterpoise.adapters.venues.auction.memory import FILE_NAME as MEMORY
from counterpoise.bot.journal.records import Identity
from counterpoise.bot.journal.schema import FILE_NAME as JOURNAL

FILE_NAME = "seal"

_FORMAT = b"seal v1\n"
_COUNT = struct.Struct("<Q")
_CRC_BYTES = 4
_COUNT_END = len(_FORMAT) + _COUNT.size + _CRC_BYTES
_MAX_BYTES = 65_536
_TRACES = (JOURNAL, f"{JOURNAL}-wal", MEMORY)


class Seal(NamedTuple):
    identity: Identity | None = None
    """None until a bot has started."""
    facts: int = 0


def salvage_advice(folder: Path) -> str:
    return (
        f"With the bot stopped, run `poise salvage --state {shlex.quote(str(folder))}`. It keeps "
        "the old files and recovers what can be read, and the bot then starts halted."
    )


def damaged(path: Path, problem: str) -> DamagedFile:
    return DamagedFile(f"{path} {problem}. {salvage_advice(path.parent)}")


def read_seal(folder: Path) -> Seal | None:
    """None in a folder that has none, as one from an earlier release."""
    path = folder / FILE_NAME
    if not path.exists():
        return None
    # A read may meet the daemon's write half-way, but not twice running.
    for _ in range(2):
        with path.open("rb") as file, suppress(ValueError, msgspec.DecodeError):
            data = file.read(_MAX_BYTES)
            count, owner = _verified(data[:_COUNT_END]), _verified(data[_COUNT_END:])
            if count.startswith(_FORMAT):
                identity = msgspec.json.decode(owner, type=Identity | None)
                return Seal(identity, *_COUNT.unpack_from(count, len(_FORMAT)))
    raise damaged(path, "is damaged, so the journal cannot be shown to be whole")


def has_run(folder: Path) -> bool:
    """Whether there must be a journal here."""
    if seal := read_seal(folder):
        return seal != Seal()
    lock = folder / "lock"
    return any((folder / name).exists() for name in _TRACES) or (
        lock.is_file() and lock.stat().st_size > 0
    )


def claim_if_new(folder: Path) -> None:
    """Call before anything else is written, so that a first start that dies leaves no doubt."""
    if not has_run(folder):
        write_seal(folder, Seal())


def write_seal(folder: Path, seal: Seal) -> None:
    draft = folder / f"{FILE_NAME}.new"
    with draft.open("wb") as file:
        file.write(_count(seal.facts) + _with_crc(msgspec.json.encode(seal.identity)))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(folder / FILE_NAME)


def note_facts(folder: Path, facts: int) -> None:
    """Call after their commit. A count that lags only proves less, so it waits for no disk."""
    with suppress(OSError), (folder / FILE_NAME).open("r+b", buffering=0) as file:
        file.write(_count(facts))


def _count(facts: int) -> bytes:
    return _with_crc(_FORMAT + _COUNT.pack(facts))


def _with_crc(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(_CRC_BYTES)


def _verified(data: bytes) -> bytes:
    if _with_crc(data[:-_CRC_BYTES]) != data:
        raise ValueError("the checksum does not match")
    return data[:-_CRC_BYTES]
