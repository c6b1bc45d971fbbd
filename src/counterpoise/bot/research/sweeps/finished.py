"""The cells that are done, kept so that an interrupted sweep can go on."""

import json
from pathlib import Path

from counterpoise.adapters.storage.sqlite import Database
from counterpoise.bot.reports.summary import Summary

FILE_NAME = "sweep.sqlite"

_MIGRATIONS = [("CREATE TABLE cells (key TEXT PRIMARY KEY, figures TEXT NOT NULL)",)]


class Finished(Database):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder / FILE_NAME, "sweep file", _MIGRATIONS)

    def figures(self, key: str) -> Summary | None:
        with self.read() as connection:
            row = connection.execute("SELECT figures FROM cells WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else None

    def keep(self, key: str, figures: Summary) -> None:
        with self.write() as connection:
            connection.execute("REPLACE INTO cells VALUES (?, ?)", (key, json.dumps(figures)))
