"""The journal's tables, in each of its formats."""

from typing import TypeVar

from counterpoise.adapters.storage.checksums import CheckedFormat, CheckedTable
from counterpoise.bot.journal.records import Heartbeat, Identity, Progress

FILE_NAME = "journal.sqlite"

NOTES = CheckedTable("notes", {"name": "text", "body": "blob"})
FACTS = CheckedTable(
    "facts", {"at": "integer", "kind": "text", "period": "integer", "body": "blob"}
)
PROFITS = CheckedTable("profits", {"period": "integer", "pnl": "text"})
RUNS = CheckedTable(
    "runs", {"at": "integer", "after_fact": "integer", "body": "blob", "history": "blob"}
)
INPUTS = CheckedTable("inputs", {"run": "integer", "body": "blob"})
REQUESTS = CheckedTable("requests", {"action": "text", "reason": "text"})

_TABLES = (NOTES, FACTS, PROFITS, RUNS, INPUTS, REQUESTS)
# A file's own copy of these is compared with them, so not even their spacing may change.
_MIGRATIONS = (
    (
        "CREATE TABLE notes (name TEXT PRIMARY KEY, body BLOB NOT NULL)",
        """CREATE TABLE facts (
            id INTEGER PRIMARY KEY,
            at INTEGER NOT NULL,
            kind TEXT NOT NULL,
            period INTEGER NOT NULL,
            body BLOB NOT NULL
        )""",
        "CREATE INDEX facts_by_period ON facts (period)",
        "CREATE INDEX mode_changes ON facts (id) WHERE kind = 'ModeChanged'",
        "CREATE TABLE profits (period INTEGER PRIMARY KEY, pnl TEXT NOT NULL)",
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            at INTEGER NOT NULL,
            after_fact INTEGER NOT NULL,
            body BLOB NOT NULL,
            history BLOB NOT NULL
        )""",
        """CREATE TABLE inputs (
            id INTEGER PRIMARY KEY,
            run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
            body BLOB NOT NULL
        )""",
        "CREATE INDEX inputs_by_run ON inputs (run)",
        "CREATE TABLE requests (id INTEGER PRIMARY KEY AUTOINCREMENT, action TEXT, reason TEXT)",
    ),
    [statement for table in _TABLES for statement in table.migration],
)
FORMAT = CheckedFormat("journal", _MIGRATIONS, _TABLES)

NOTE_NAMES = {Identity: "Identity", Progress: "Progress", Heartbeat: "Heartbeat"}

Note = TypeVar("Note", Identity, Progress, Heartbeat)
