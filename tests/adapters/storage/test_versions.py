"""The publisher's version outranks the order of arrival, and no time in the future outranks it."""

import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from counterpoise.adapters.storage.deduplicator import Deduplicator
from counterpoise.adapters.storage.store import Store
from counterpoise.bot.cli.handlers.import_files import ImportJob, import_files
from counterpoise.bot.cli.handlers.import_flags import given_flags
from counterpoise.bot.daemon.store_writer import StoreWriter
from counterpoise.market.errors import InputError
from counterpoise.market.events import Observation, Observed
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, from_iso
from counterpoise.market.series import Batch
from tests.adapters.storage.test_store import DUE, GB, PRICE, START, latest, one, seen

IN_2042 = from_iso("2042-01-10T13:00Z")


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, GB, create=True) as opened:
        yield opened


def restarted(store):
    store.versions.merge(store.versions.read())
    return Deduplicator(store.load(0, NEVER), store.versions)


def deliver(store, deduplicator, value, sent_at, arrival, unseen=True):
    if deduplicator.accept(PRICE, START, value, sent_at, unseen=unseen):
        store.add(one(value, arrival), "live")
    store.versions.write(store.versions.take_unsaved())


MESSAGES = st.lists(st.tuples(st.integers(1, 6), st.booleans()), min_size=1, max_size=4)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(MESSAGES, min_size=1, max_size=3))
def test_the_newest_version_stands_whatever_the_order_and_the_restarts(tmp_path_factory, runs):
    folder, arrival, values = tmp_path_factory.mktemp("store"), DUE + DAY, (0, 4, 1, 2, 1, 3, 1)
    for messages in runs:
        with Store(folder, GB, create=True) as store:
            deduplicator = restarted(store)
            for version, unseen in messages:
                arrival += 1
                deliver(store, deduplicator, values[version], DUE + version, arrival, unseen)
    with Store(folder, GB) as store:
        assert latest(store) == values[max(version for run in runs for version, _ in run)]


def test_a_repeated_message_does_not_undo_an_imported_correction(store):
    deliver(store, restarted(store), 1, DUE, DUE + 1)
    store.add(one(2), "correction", ranked=True)
    deliver(store, restarted(store), 1, DUE, NEVER - 1)
    assert latest(store) == 2


@pytest.mark.parametrize(("issued", "stands"), [(DUE - MINUTE, 1), (DUE + MINUTE, 2)])
def test_an_import_is_ranked_against_a_live_values_version_not_its_arrival(store, issued, stands):
    deliver(store, restarted(store), 1, DUE, DUE + HOUR)
    for _ in range(2):
        store.add(one(2, issued), "file", ranked=True)
        assert latest(store) == stands


def test_an_older_saved_reply_does_not_replace_a_newer_one(store):
    def reply(value, issued_at):
        return [Batch(PRICE, np.array([START]), np.array([value]), None, np.array([issued_at]))]

    store.add(reply(95.0, DUE + DAY), "newer", ranked=True)
    assert store.add(reply(70.0, DUE), "older", ranked=True).outdated == 1
    assert seen(store, DUE) == 95


async def test_a_bot_keeps_the_version_of_a_value_that_did_not_change(store):
    writer, deduplicator = StoreWriter(store, 0, lambda: DUE), restarted(store)
    assert deduplicator.accept(PRICE, START, 1.0, DUE)
    writer.add_observed(Observed(DUE + HOUR, (Observation(PRICE, START, 1.0),)))
    await writer.flush()
    assert not deduplicator.accept(PRICE, START, 1.0, DUE + 2 * MINUTE)
    await writer.until_stored()
    writer.close()
    await writer.run()
    with Store(store.folder, GB) as again:
        assert not restarted(again).accept(PRICE, START, 4.0, DUE + MINUTE, unseen=True)


@pytest.mark.parametrize("stamp", [None, DUE, "now"])
def test_a_stored_time_in_the_future_does_not_mask_its_correction(store, stamp):
    store.add(one(1, IN_2042), "from before such times were refused")
    now = time.time_ns() // 1_000_000
    assert (seen(store, DUE), seen(store, now)) == (None, 1)
    store.add(one(2, now if stamp == "now" else stamp), "correction", ranked=True)
    assert latest(store) == seen(store, IN_2042) == 2


def test_a_file_with_a_time_in_the_future_is_refused_whole(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("start,known_at,imbalance_price\n2024-01-10T12:00Z,2042-01-10T13:00Z,1\n")
    with pytest.raises(
        InputError, match="known_at of 2042-01-10T13:00:00Z, which is in the future"
    ):
        import_files([path], ImportJob(tmp_path / "store", GB, given_flags({})))
    assert not (tmp_path / "store").exists()
