"""SQLite files in WAL mode with versioned schemas, which one process reads while another writes."""

import os
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Self

from counterpoise.market.errors import InputError, OperationError

Migration = Sequence[str]
"""The SQL statements that take a schema from one version to the next."""

_BUSY_SECONDS = 30.0
_DAMAGED = (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT)


class Database:
    """One file, created if absent and migrated on opening. Threads may share it.

    `kind` names the file in messages and is recorded in it, so it can never change. A `durable`
    commit survives a power cut; any commit survives a crash of the process. Opened
    `read_alone`, it can be read on a full or read-only disk, but no other process may have it open.
    """

    def __init__(
        self,
        path: Path,
        kind: str,
        migrations: Sequence[Migration],
        *,
        durable: bool = False,
        read_alone: bool = False,
    ) -> None:
        self.path = path
        self._kind = kind
        self._lock = threading.RLock()
        with self._explained():
            self._connection = _connect_alone(path) if read_alone else _connect(path)
            try:
                self._connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._connection.execute("PRAGMA foreign_keys = ON")
                self._migrate(migrations)
            except BaseException:
                self._connection.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def write(self) -> AbstractContextManager[sqlite3.Connection]:
        """A transaction: all of it is committed, or none. A nested one joins the outer one."""
        return self._transaction("BEGIN IMMEDIATE")

    def read(self) -> AbstractContextManager[sqlite3.Connection]:
        """A consistent snapshot, which neither waits for a writer nor holds one up."""
        return self._transaction("BEGIN")

    def checkpoint(self) -> None:
        """Move commits into the main file now, so that no later commit has to stop and do it."""
        with self._lock, self._explained():
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explained():
            if self._connection.in_transaction:
                yield self._connection
                return
            self._connection.execute(begin)
            try:
                yield self._connection
                self._connection.commit()
            except BaseException:
                self._connection.rollback()
                raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGED:
                raise InputError(
                    f"{self.path} is damaged, or is not a {self._kind} ({error}). "
                    "Restore it from a backup, or use another folder."
                ) from error
            raise OperationError(f"Cannot use the {self._kind} {self.path}: {error}.") from error

    def _migrate(self, migrations: Sequence[Migration]) -> None:
        mark = zlib.crc32(self._kind.encode()) >> 1
        with self.read():
            if self._version(mark, len(migrations)) == len(migrations):
                return
        self._enter_wal()
        with self.write() as connection:
            for migration in migrations[self._version(mark, len(migrations)) :]:
                for statement in migration:
                    connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {mark}")
            connection.execute(f"PRAGMA user_version = {len(migrations)}")

    def _enter_wal(self) -> None:
        # SQLite's own busy time-out does not cover two processes that both switch a new file.
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                self._connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)

    def _version(self, mark: int, newest: int) -> int:
        found, version, tables = self._connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if found != mark and (found or tables):
            raise InputError(f"{self.path} is not a {self._kind}. Use another folder.")
        if version > newest:
            raise InputError(
                f"{self.path} was written by a newer Counterpoise (format {version}; this one "
                f"reads up to {newest}). Upgrade Counterpoise."
            )
        return int(version)


def _connect_alone(path: Path) -> sqlite3.Connection:
    """With no locks, SQLite keeps the log's index in memory, and so writes nothing."""
    has_log = path.with_name(f"{path.name}-wal").exists()
    options = "?mode=ro&vfs=unix-none" if has_log else "?immutable=1"
    connection = sqlite3.connect(path.absolute().as_uri() + options, uri=True, isolation_level=None)
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def _connect(path: Path) -> sqlite3.Connection:
    # Even a reader of a WAL file writes beside it, unless told that nothing else will.
    frozen = (
        path.exists()
        and not os.access(path.parent, os.W_OK)
        and not path.with_name(f"{path.name}-wal").exists()
    )
    return sqlite3.connect(
        path.absolute().as_uri() + ("?immutable=1" if frozen else ""),
        uri=True,
        timeout=_BUSY_SECONDS,
        isolation_level=None,
        check_same_thread=False,
    )
