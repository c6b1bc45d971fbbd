"""SQLite files in WAL mode with versioned schemas, which one process reads while another writes."""

import os
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path
from typing import Self

from counterpoise.adapters.storage.wal_guard import sole_writer
from counterpoise.market.errors import InputError, OperationError

Migration = Sequence[str]
"""The SQL statements that take a schema from one version to the next."""

_BUSY_SECONDS = 30.0
_FREE = nullcontext(True)
_DAMAGED = (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT)


class DamagedFile(InputError):
    """A stored file is not as it was written."""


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
        if_damaged: str = "Restore it from a backup, or use another folder.",
    ) -> None:
        self.path = path
        self._kind = kind
        self._if_damaged = if_damaged
        self._read_only = read_alone or _is_frozen(path)
        self._lock = threading.RLock()
        with self._explained():
            self._connection = connect(path, alone=read_alone)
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
        return self._transaction("BEGIN IMMEDIATE", writes=True)

    def read(self) -> AbstractContextManager[sqlite3.Connection]:
        """A consistent snapshot, which neither waits for a writer nor holds one up."""
        return self._transaction("BEGIN")

    def checkpoint(self) -> None:
        """Move commits into the main file now, so that no later commit has to stop and do it."""
        with self._lock, self._explained(), sole_writer(self.path, 0) as free:
            if free:
                self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    @contextmanager
    def _transaction(self, begin: str, *, writes: bool = False) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explained():
            if self._connection.in_transaction:
                yield self._connection
                return
            self._connection.execute(begin)
            try:
                # It covers the commit, in which SQLite may run a checkpoint of its own.
                with sole_writer(self.path, _BUSY_SECONDS) if writes else _FREE as free:
                    if not free:
                        raise OperationError(f"Another process keeps {self.path} locked.")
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
            if is_damage(error):
                raise DamagedFile(
                    f"{self.path} is damaged, or is not a {self._kind} ({error}). "
                    f"{self._if_damaged}"
                ) from error
            raise OperationError(f"Cannot use the {self._kind} {self.path}: {error}.") from error

    def _migrate(self, migrations: Sequence[Migration]) -> None:
        mark = mark_of(self._kind)
        with self.read():
            if self._version(mark, len(migrations)) == len(migrations):
                return
        if self._read_only:
            self._move_to_memory()
        self._enter_wal()
        with self.write() as connection:
            for migration in migrations[self._version(mark, len(migrations)) :]:
                for statement in migration:
                    connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {mark}")
            connection.execute(f"PRAGMA user_version = {len(migrations)}")
        self._connection.execute(f"PRAGMA query_only = {self._read_only}")

    def _move_to_memory(self) -> None:
        """An older format that cannot be written is migrated in a copy, and read from there."""
        copy = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        with closing(self._connection) as original:
            self._connection = _with_checksum(copy)
            original.backup(copy)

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


def mark_of(kind: str) -> int:
    return zlib.crc32(kind.encode()) >> 1


def is_damage(error: Exception) -> bool:
    """An error with no code of SQLite's comes from text or a length that cannot be right."""
    code: int | None = getattr(error, "sqlite_errorcode", None)
    return code is None or code & 0xFF in _DAMAGED


def checksum(*values: object) -> int:
    """The same for a value as for SQLite's cast of it to a blob."""
    crc = 0
    for value in values:
        crc = zlib.crc32(value if isinstance(value, bytes) else str(value).encode(), crc)
    return crc


def connect(path: Path, *, alone: bool = False) -> sqlite3.Connection:
    return _with_checksum(_connect_alone(path) if alone else _connect_shared(path))


def _with_checksum(connection: sqlite3.Connection) -> sqlite3.Connection:
    connection.create_function("checksum", -1, checksum, deterministic=True)
    return connection


def _connect_alone(path: Path) -> sqlite3.Connection:
    """With no locks, SQLite keeps the log's index in memory, and so writes nothing."""
    has_log = path.with_name(f"{path.name}-wal").exists()
    options = "?mode=ro&vfs=unix-none" if has_log else "?immutable=1"
    connection = sqlite3.connect(path.absolute().as_uri() + options, uri=True, isolation_level=None)
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def _is_frozen(path: Path) -> bool:
    return (
        path.exists()
        and not os.access(path.parent, os.W_OK)
        and not path.with_name(f"{path.name}-wal").exists()
    )


def _connect_shared(path: Path) -> sqlite3.Connection:
    # Even a reader of a WAL file writes beside it, unless told that nothing else will.
    return sqlite3.connect(
        path.absolute().as_uri() + ("?immutable=1" if _is_frozen(path) else ""),
        uri=True,
        timeout=_BUSY_SECONDS,
        isolation_level=None,
        check_same_thread=False,
    )
