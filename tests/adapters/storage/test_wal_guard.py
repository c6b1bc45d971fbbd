import pytest

from counterpoise.adapters.storage import sqlite, wal_guard
from counterpoise.adapters.storage.sqlite import Database
from counterpoise.market.errors import OperationError

SCHEMA = [["CREATE TABLE notes (text)"]]


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setattr(wal_guard, "NEEDED", True)
    with Database(tmp_path / "notes.sqlite", "notebook", SCHEMA) as opened:
        yield opened


def test_no_checkpoint_runs_beside_another_connections_write(database):
    with Database(database.path, "notebook", SCHEMA) as other:
        before = database.path.read_bytes()
        with database.write():
            other.checkpoint()
            assert database.path.read_bytes() == before
        other.checkpoint()
        assert database.path.read_bytes() != before


def test_no_write_runs_beside_a_checkpoint(database, monkeypatch):
    monkeypatch.setattr(sqlite, "_BUSY_SECONDS", 0.01)
    checkpointing = wal_guard.sole_writer(database.path, 0)
    with checkpointing, pytest.raises(OperationError, match="locked"), database.write():
        pass
    with database.write() as connection:
        assert connection.execute("INSERT INTO notes VALUES ('a')").rowcount == 1
