"""Finds damage in a SQLite file, including a changed byte within a row, which SQLite cannot see."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from counterpoise.adapters.storage.sqlite import Migration, checksum, connect, is_damage, mark_of
from counterpoise.market.errors import OperationError

_HEADER = b"SQLite format 3\0\x10\0\2\2"
"""Pages of 4,096 bytes, in WAL mode."""
_SCHEMA = "SELECT type, name, tbl_name, sql FROM sqlite_master ORDER BY name"


@dataclass(frozen=True, slots=True)
class CheckedTable:
    """A table whose last column, `crc`, is a checksum of these."""

    name: str
    columns: dict[str, str]
    """With the type of each, as `typeof` names it."""

    @property
    def migration(self) -> Migration:
        return (
            f"ALTER TABLE {self.name} ADD COLUMN crc INTEGER",
            f"UPDATE {self.name} SET crc = {self._checksum}",
        )

    @property
    def intact(self) -> str:
        """The condition, in SQL."""
        types = (f"typeof({name}) = '{kind}'" for name, kind in self.columns.items())
        return " AND ".join([f"crc IS {self._checksum}", *types])

    def checked(self, column: str) -> str:
        """In SQL: the column, or NULL in a row that is damaged."""
        return f"CASE WHEN {self.intact} THEN {column} END"

    def put(self, connection: sqlite3.Connection, rows: Sequence[Sequence[object]]) -> None:
        connection.executemany(
            f"REPLACE INTO {self.name} ({', '.join(self.columns)}, crc)"
            f" VALUES ({'?, ' * len(self.columns)}?)",
            [(*row, checksum(*row)) for row in rows],
        )

    @property
    def _checksum(self) -> str:
        return f"checksum({', '.join(f'CAST({name} AS BLOB)' for name in self.columns)})"


@dataclass(frozen=True, slots=True)
class CheckedFormat:
    kind: str
    migrations: Sequence[Migration]
    tables: Sequence[CheckedTable]

    def damage(self, path: Path, *, alone: bool) -> str | None:
        """What is wrong with the file, after reading all of it. `alone`, nothing is written."""
        if problem := absence(path) or (alone and _header_problem(path)):
            return problem
        try:
            with closing(connect(path, alone=alone)) as connection:
                connection.execute("BEGIN")
                return self._layout_problem(connection) or self._row_problem(connection)
        except (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError) as error:
            # These statements are sound, so a plain error means that the file is not.
            if is_damage(error) or getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_ERROR:
                return f"is damaged ({error})"
            raise OperationError(f"Cannot read the {self.kind} {path}: {error}.") from error

    def _layout_problem(self, connection: sqlite3.Connection) -> str | None:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if connection.execute("PRAGMA application_id").fetchone() != (mark_of(self.kind),):
            return f"is damaged, or is not a {self.kind}"
        if version > len(self.migrations):
            return (
                f"was written by a newer Counterpoise (format {version}; this one reads up to "
                f"{len(self.migrations)}). Upgrade Counterpoise. If it was not, it is damaged"
            )
        with closing(sqlite3.connect(":memory:")) as model:
            model.create_function("checksum", -1, checksum)
            for migration in self.migrations[: max(version, 0)]:
                model.executescript(";".join(migration))
            if connection.execute(_SCHEMA).fetchall() != model.execute(_SCHEMA).fetchall():
                return "is damaged (its tables are not those of its format)"
        (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        return None if verdict == "ok" else f"is damaged ({verdict.splitlines()[-1]})"

    def _row_problem(self, connection: sqlite3.Connection) -> str | None:
        for table in self.tables:
            # An older format has no checksums until it is opened.
            columns = connection.execute(f"PRAGMA table_info({table.name})").fetchall()
            query = f"SELECT rowid FROM {table.name} WHERE NOT ({table.intact}) LIMIT 1"
            if columns[-1][1] == "crc" and (row := connection.execute(query).fetchone()):
                return f"is damaged (row {row[0]} of its {table.name} fails its checksum)"
        return None


def absence(path: Path) -> str | None:
    """Ask before opening: SQLite takes either for a new file, and deletes the log beside it."""
    if not path.is_file():
        return "is missing"
    return None if path.stat().st_size >= len(_HEADER) else "is empty"


def _header_problem(path: Path) -> str | None:
    with path.open("rb") as file:
        return None if file.read(len(_HEADER)) == _HEADER else "is damaged (in its header)"
