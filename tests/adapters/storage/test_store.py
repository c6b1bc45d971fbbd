import sqlite3
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.storage.store import Store, WriteCounts
from counterpoise.market.errors import InputError
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch

GB = find_market("gb")
PRICE = "imbalance_price"
START = from_iso("2024-01-10T12:00Z")
HALF = 30 * MINUTE
DUE = START + HALF + 23 * MINUTE


def one(value, known_at=None, start=START):
    stamps = None if known_at is None else np.array([known_at])
    return [Batch(PRICE, np.array([start]), np.array([float(value)]), stamps)]


def seen(store, at):
    return History(GB, store.load(0, NEVER)).view(at).value(PRICE, START)


def latest(store):
    return store.latest(PRICE, np.array([START]))[0]


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, GB, create=True) as opened:
        yield opened


def test_a_changed_value_is_a_new_row_and_the_old_one_stays(store):
    assert store.add(one(1), "a") == WriteCounts(new=1)
    assert store.add(one(1), "a") == WriteCounts(unchanged=1)
    assert store.add(one(2), "b") == WriteCounts(revised=1)
    (batch,) = store.load(0, NEVER)
    assert (batch.value.tolist(), batch.known_at) == ([1, 2], None)
    assert (seen(store, DUE - 1), seen(store, DUE), latest(store)) == (None, 2, 2)


def test_repeating_an_old_import_does_not_undo_a_newer_one(store):
    store.add(one(1), "old", once=True)
    store.add(one(2), "new", once=True)
    assert store.add(one(1), "old, renamed", once=True) == WriteCounts(superseded=1)
    assert latest(store) == 2
    store.add(one(1), "old")
    assert latest(store) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_revised_history_does_not_leak_back_over_a_first_publication(store, order):
    for batches in (one(1, DUE + MINUTE), one(2))[::order]:
        store.add(batches, "either")
    assert [seen(store, at) for at in (DUE, DUE + MINUTE, DUE + 99 * DAY)] == [None, 1, 1]
    assert latest(store) == 2


def test_a_live_revision_follows_history_that_was_already_held(store):
    store.add(one(1), "history")
    arrival = time.time_ns() // 1_000_000 + 1
    store.add(one(2, arrival), "feed")
    assert (seen(store, DUE), seen(store, arrival), latest(store)) == (1, 2, 2)


@pytest.mark.parametrize(("history", "visible"), [(1, 1), (2, None)])
def test_history_backdates_a_catch_up_only_if_it_agrees(store, history, visible):
    store.add(one(1, DUE + 3 * DAY), "feed")
    store.add(one(history), "history")
    assert (seen(store, DUE), latest(store)) == (visible, history)


def test_a_bad_batch_stores_nothing_of_the_others(store):
    with pytest.raises(InputError, match="not the start of a 30-minute period"):
        store.add(one(1) + one(2, start=START + MINUTE), "file")
    with pytest.raises(KeyError), store.transaction():
        store.add(one(1), "file")
        store.label("simulated")
        raise KeyError
    assert (store.spans(), store.labels()) == ({}, [])


def test_a_reader_sees_the_last_commit_while_a_write_is_open(store, tmp_path):
    store.add(one(1), "first")
    with store.transaction():
        store.add(one(2), "second")
        with Store(tmp_path, GB) as reader:
            assert latest(reader) == 1


def test_markets_share_a_folder_without_mixing(store, tmp_path):
    store.add(one(1), "gb")
    store.label("simulated")
    sicily = find_market("it", "sici")
    with pytest.raises(InputError, match=r"no history for it/sici, only for gb.*--area sici"):
        Store(tmp_path, sicily)
    with Store(tmp_path, sicily, create=True) as other:
        assert (other.spans(), other.labels()) == ({}, [])
    assert store.spans() == {PRICE: (START, START + HALF)}
    (tmp_path / "it-sici.history.sqlite").rename(tmp_path / "nl.history.sqlite")
    with pytest.raises(InputError, match="holds it/sici, not nl"):
        Store(tmp_path, find_market("nl"))


def test_a_missing_or_empty_store_says_how_to_fill_it(store, tmp_path):
    with pytest.raises(InputError, match=r"is empty.*poise import"):
        Store(tmp_path, GB)
    with pytest.raises(InputError, match=r"does not exist.*poise import"):
        Store(tmp_path / "absent", GB)
    assert not (tmp_path / "absent").exists()


def test_the_stored_format_is_three_little_endian_numbers_a_row(store, tmp_path):
    store.add(one(1.5) + one(2.5, DUE), "file")
    connection = sqlite3.connect(tmp_path / "gb.history.sqlite")
    (packed,) = connection.execute("SELECT rows FROM blocks").fetchone()
    connection.close()
    assert np.frombuffer(packed, "<i8,<f8,<i8").tolist() == [(START, 1.5, -1), (START, 2.5, DUE)]


ROW = st.tuples(st.integers(0, 3), st.integers(0, 3), st.integers(0, 2))


@given(st.lists(st.lists(ROW, max_size=5), max_size=5), st.integers(0, 3))
def test_stamped_rows_in_any_order_give_what_was_known(tmp_path_factory, deliveries, hours):
    periods = START + np.arange(4) * 20 * DAY
    known = {}
    with Store(tmp_path_factory.mktemp("store"), GB, create=True) as store:
        for rows in deliveries:
            slot, hour, value = np.array(rows, dtype=np.int64).reshape(-1, 3).T
            batch = Batch(PRICE, periods[slot], value.astype(float), START + hour * HOUR)
            store.add([batch], "feed")
            assert store.add([batch], "feed")[:2] == (0, 0)
            known.update({(row[0], row[1]): row[2] for row in rows})
        view = History(GB, store.load(periods[1], periods[3])).view(START + hours * HOUR)
    expected = {slot: value for (slot, hour), value in sorted(known.items()) if hour <= hours}
    found = [view.value(PRICE, int(period)) for period in periods]
    assert found == [None, expected.get(1), expected.get(2), None]
