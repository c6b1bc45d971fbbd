"""Keeps one connection's checkpoint apart from another's write, where SQLite does not.

In the affected versions, a write that restarts the log just as another connection begins a
checkpoint can lose a commit.
"""

import fcntl
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_MENDED = (3, 51, 3)
NEEDED = sqlite3.sqlite_version_info < _MENDED


@contextmanager
def sole_writer(database: Path, wait_seconds: float) -> Iterator[bool]:
    """Yields False if another connection kept its turn for that long.

    The lock is on the log, because closing the database or its index would drop SQLite's own.
    """
    try:
        log = database.with_name(f"{database.name}-wal").open("rb", buffering=0) if NEEDED else None
    except FileNotFoundError:
        log = None
    if log is None:
        yield True
        return
    with log:
        yield _lock(log.fileno(), time.monotonic() + wait_seconds)


def _lock(descriptor: int, deadline: float) -> bool:
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.001)
        else:
            return True
