"""Lets a command that is typed beside `poise demo --serve` find the demo's state folder."""

import os
import tempfile
import zlib
from contextlib import closing, suppress
from pathlib import Path


def scratch_prefix() -> str:
    """It is particular to the working folder, as the default state folder is."""
    return f"poise-demo-{zlib.crc32(os.fsencode(Path.cwd())):08x}-"


def running_demo() -> Path | None:
    from counterpoise.bot.journal.lock import StateLock

    for state in sorted(Path(tempfile.gettempdir()).glob(f"{scratch_prefix()}*/state")):
        with suppress(OSError), closing(StateLock(state, to_look=True)) as lock:
            if state.parent.stat().st_uid == os.geteuid() and not lock.try_acquire():
                return state
    return None
