"""Keeps a second daemon off a state folder. The system frees the lock when its holder dies."""

import fcntl
import os
import stat
import time
from pathlib import Path

from counterpoise.market.errors import OperationError

_WHOLE, _BROKEN = b"journal whole \n", b"journal failed\n"
_TIMEOUT_SECONDS = 1.5


class StateLock:
    """Its file also notes a failed journal write: overwriting it needs no free disk space."""

    def __init__(self, folder: Path, *, to_look: bool = False) -> None:
        """One that is opened only `to_look` works on a read-only disk."""
        self._folder = folder
        try:
            self._file = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        except OSError:
            if not to_look:
                raise
            # With no lock file there is no daemon, and locking the folder says the same.
            path = folder / "lock"
            self._file = os.open(path if path.exists() else folder, os.O_RDONLY)

    def try_acquire(self) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def acquire(self) -> None:
        # `poise status` holds it for a moment, to see whether a daemon does.
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not self.try_acquire():
            if time.monotonic() > deadline:
                raise OperationError(
                    f"Another daemon is already running on {self._folder}. Stop it first, or "
                    "give this one its own --state."
                )
            time.sleep(0.05)
        if not self.journal_failed:
            self.note_journal(failed=False)

    @property
    def journal_failed(self) -> bool:
        """A damaged note counts as a failure, since it may have been one."""
        is_file = stat.S_ISREG(os.fstat(self._file).st_mode)
        return is_file and os.pread(self._file, len(_WHOLE), 0) not in (b"", _WHOLE)

    def note_journal(self, *, failed: bool) -> None:
        os.pwrite(self._file, _BROKEN if failed else _WHOLE, 0)
        os.fsync(self._file)

    def close(self) -> None:
        os.close(self._file)
