"""The history, the recorded books and the imported orders of a released store."""

import json
from datetime import datetime
from pathlib import Path

import pytest

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.storage.store import Store
from counterpoise.market.markets import find_market
from tests.released.rig import DAY, as_stored, assert_keeps, pinned, pinned_json, table

STORE = ("--market", "gb", "--store", "store")
SOURCES = ("history.csv.gz", "corrections.csv", "stamped.csv")
HISTORY_IMPORTED_AT = 1_741_608_000_354


def instant(iso):
    return int(datetime.fromisoformat(iso).timestamp()) * 1000


def values(text):
    """Each cell of a tidy file, as its series, period, value and time of arrival."""
    return [
        (name, instant(row["start"]), float(cell), row.get("known_at") and instant(row["known_at"]))
        for row in table(text)
        for name, cell in row.items()
        if cell and name not in ("start", "end", "known_at")
    ]


def imported():
    """Oldest first. History that was imported after a stamp counts as known from its import."""
    history, corrections, stamped = (values(pinned(f"inputs/{name}")) for name in SOURCES)
    contested = latest(stamped)
    late = [(*row[:3], HISTORY_IMPORTED_AT) for row in history if row[:2] in contested]
    return [row for row in history if row[:2] not in contested] + corrections + stamped + late


def latest(revisions):
    return {(name, start): value for name, start, value, _ in revisions}


def test_every_revision_is_read_in_order_with_its_time(unpack):
    unpack("store")
    with Store(Path("store"), find_market("gb")) as store:
        batches = store.load(instant("2025-01-01T00:00Z"), instant("2026-01-01T00:00Z"))
    found = [
        (batch.series, start, batch.value[n], None if batch.known_at is None else batch.known_at[n])
        for batch in batches
        for n, start in enumerate(batch.start)
    ]
    assert len(found) == 3029
    assert sorted(found, key=lambda row: row[:2]) == sorted(imported(), key=lambda row: row[:2])


def test_more_history_is_imported_and_an_old_file_does_not_undo_its_revisions(unpack, poise):
    unpack("store", "inputs")
    more = "start,imbalance_price\n2025-03-04T23:30:00Z,1.5\n2025-03-05T00:00:00Z,2.5\n"
    Path("more.csv").write_text(more)
    assert "1 new, 1 revised" in poise("import", "more.csv", *STORE).stdout
    assert "0 new, 0 revised" in poise("import", "inputs/history.csv", *STORE).stdout
    exported = poise("export", *STORE)
    assert latest(values(exported.stdout)) == latest(imported() + values(more))
    assert "The market is simulated" in exported.stderr


def test_every_recorded_and_imported_book_event_is_read(unpack):
    unpack("store")
    with BookStore(Path("store"), find_market("gb")) as books:
        events = list(books.events(instant("2025-03-02T12:00Z"), instant("2025-03-04T12:00Z")))
    assert len({type(event) for event in events}) == 5
    assert_keeps(as_stored(events), pinned_json("expected/book-events.json.gz"))


def test_an_overlapping_order_file_adds_only_its_new_rows(unpack, poise):
    unpack("store")
    old = pinned("inputs/orders.csv")
    Path("orders.csv").write_text(f"{old}99{old.splitlines()[1]}\n")
    assert "1 new, 48 repeated" in poise("import", "orders.csv", *STORE).stdout


@pytest.mark.parametrize("name", ["books", "asset"])
def test_a_backtest_gives_the_released_result(unpack, poise, name):
    unpack("store", "inputs")
    poise("backtest", f"inputs/{name}.toml", "--store", "store", *DAY, "--out", "out")
    assert Path("out/periods.csv").read_text() == pinned(f"{name}-result/periods.csv")
    summary = json.loads(Path("out/summary.json").read_text())
    assert_keeps(summary, pinned_json(f"{name}-result/summary.json"), roughly=True)
