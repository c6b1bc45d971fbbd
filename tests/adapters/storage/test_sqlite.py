from concurrent.futures import ThreadPoolExecutor

import pytest

from counterpoise.adapters.storage.sqlite import Database
from counterpoise.market.errors import InputError, OperationError

FIRST = ("CREATE TABLE notes (text TEXT)", "INSERT INTO notes VALUES ('kept')")
SECOND = ("ALTER TABLE notes ADD COLUMN size INTEGER DEFAULT 7",)


def rows(path, *migrations):
    with Database(path, "notebook", migrations) as database, database.read() as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        return connection.execute("SELECT * FROM notes").fetchall()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "what? #1 100%.sqlite"


def test_an_older_file_is_migrated_and_a_newer_one_refused(path):
    assert rows(path, FIRST) == [("kept",)]
    assert rows(path, FIRST, SECOND) == [("kept", 7)]
    with pytest.raises(InputError, match="newer Counterpoise"):
        rows(path, FIRST)


def test_a_failed_migration_leaves_the_file_as_it_was(path):
    rows(path, FIRST)
    with pytest.raises(OperationError):
        rows(path, FIRST, (*SECOND, "DROP TABLE absent"))
    assert rows(path, FIRST) == [("kept",)]


def test_another_kind_of_file_is_refused(path):
    rows(path, FIRST)
    with pytest.raises(InputError, match="is not a journal"):
        Database(path, "journal", [FIRST])
    path.write_text("Not a database at all. " * 50)
    with pytest.raises(InputError, match="damaged"):
        rows(path, FIRST)


def test_openers_that_race_create_the_schema_once(path):
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda _: rows(path, FIRST), range(6))) == [[("kept",)]] * 6
