from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import counterpoise
from counterpoise import InputError
from tests.bot.api.rig import DAYS

STARTS = pd.date_range("2024-10-26T23:00Z", periods=8, freq="30min", name="start", unit="us")
"""Across the autumn clock change."""
HOUR = pd.Timedelta(hours=1)
SIGNAL = pd.DataFrame({"signal": np.arange(8) / 3, "known_at": STARTS - 2 * HOUR}, STARTS)
NAIVE = STARTS.tz_localize(None)


@pytest.fixture
def store(tmp_path):
    return counterpoise.open_store(tmp_path / "store", "GB")


@pytest.mark.parametrize(
    "frame",
    [
        SIGNAL,
        SIGNAL.tz_convert("Europe/London").rename_axis(None),
        SIGNAL.reset_index(),
        SIGNAL.reset_index().astype({"start": str, "known_at": object}),
        SIGNAL.set_index("known_at", append=True)["signal"],
        SIGNAL.iloc[::-1].astype({"signal": "Float64"}),
    ],
)
def test_each_natural_shape_of_frame_is_stored_the_same(store, frame):
    before = frame.copy()
    assert (store.put(frame).new, store.put(frame).unchanged) == (8, 8)
    assert frame.equals(before)
    pd.testing.assert_frame_equal(
        store.get(), SIGNAL[["signal"]], check_exact=True, check_freq=False
    )
    assert store.revisions("signal")["known_at"].tolist() == SIGNAL["known_at"].tolist()


def test_values_are_got_as_they_were_known(store):
    store.put(SIGNAL)
    store.put(SIGNAL.assign(signal=9.0, known_at=STARTS + HOUR))
    first = SIGNAL["signal"].tolist()

    def got(**when):
        return store.get("signal", **when)["signal"].fillna(-1).tolist()

    assert got() == [9] * 8
    assert got(known_at="2024-10-27T01:00+01:00") == [9, *first[1:7], -1]
    assert got(lead_minutes=120) == first
    assert got(lead_minutes=121) == [-1] * 8
    assert store.revisions("signal")["signal"].tolist()[:4] == [0, 9, 1 / 3, 9]


def test_a_published_series_is_known_only_after_the_markets_lag(folder):
    store = counterpoise.open_store(folder)
    known = store.get(["imbalance_price", "day_ahead_price"], **DAYS, known_at="2024-03-31T01:22Z")
    # The last hour is sold in the next auction.
    assert known.count().tolist() == [1, 44]
    assert "simulated" in known.attrs["cautions"][0]
    assert store.get("imbalance_price", **DAYS, lead_minutes=0).count().item() == 0


def test_an_own_series_with_no_issue_time_needs_a_stated_lag(store):
    with pytest.warns(UserWarning, match="no issue time"):
        store.put(SIGNAL["signal"])
    with pytest.raises(InputError, match="none is guessed"):
        store.get(known_at=STARTS[3])
    assert store.get(known_at=STARTS[3], lags={"signal": 30}).count().item() == 2


def test_readings_finer_than_the_period_come_back_as_they_were(store):
    starts = pd.date_range(STARTS[0], periods=12, freq="5min")
    store.put(pd.Series(range(12), starts, name="fast"), known_at=STARTS[0])
    found = store.get("fast", known_at=STARTS[0])["fast"]
    assert found.to_dict() == dict(zip(starts, range(12), strict=True))


def test_each_asset_keeps_its_own_series(store):
    for asset, mwh in (("north", 1.0), ("south", 2.0)):
        store.put(pd.DataFrame({"asset_output_mwh": mwh}, STARTS), asset=asset)
    assert store.get("asset_output_mwh", asset="south").sum().to_dict() == {"asset_output_mwh": 16}
    assert list(store.series().index) == ["north.asset_output_mwh", "south.asset_output_mwh"]
    with pytest.raises(InputError, match="north, south"):
        store.get(asset="east")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (SIGNAL.set_axis(NAIVE), "start has no time zone"),
        (SIGNAL.assign(known_at=NAIVE), "known_at has no time zone"),
        (SIGNAL.set_axis(NAIVE.astype(str)), "start has no time zone"),
        (SIGNAL.assign(known_at=[datetime(2024, 1, 1, tzinfo=UTC), *NAIVE[1:]]), "no time zone"),
        (SIGNAL.assign(known_at=5), "known_at must hold times"),
        (SIGNAL.assign(known_at=pd.Timestamp("2090-01-01T00:00Z")), "2090"),
        (SIGNAL.assign(signal=np.inf), "inf"),
        (SIGNAL.assign(signal=[1, "a"] * 4), "numbers or times"),
        (SIGNAL.reset_index(drop=True), "needs each row's start"),
        (SIGNAL.rename(columns={"signal": 0}), "series names"),
        (SIGNAL.iloc[:0], "no rows"),
        (SIGNAL["signal"].rename(None), "no name"),
        ({"signal": [1]}, "must be a pandas DataFrame"),
    ],
)
def test_a_doubtful_frame_is_refused_whole(store, frame, message):
    with pytest.raises(InputError, match=message):
        store.put(frame)
    with pytest.raises(InputError, match=r"is empty|does not exist"):
        store.get()


@pytest.mark.parametrize("moment", ["2024-10-27 01:00", NAIVE[0], pd.NaT, "2024-10-27", 5])
def test_a_moment_without_a_zone_is_refused(folder, moment):
    with pytest.raises(InputError, match="a time with its zone"):
        counterpoise.open_store(folder).get(known_at=moment)


def test_a_market_is_never_guessed_among_several(store):
    with pytest.raises(InputError, match="no market yet"):
        counterpoise.open_store(store.folder)
    store.put(SIGNAL)
    counterpoise.open_store(store.folder, "jp", "kansai").put(SIGNAL)
    assert counterpoise.open_store(store.folder, "jp").area == "kansai"
    with pytest.raises(InputError, match="gb, jp/kansai"):
        counterpoise.open_store(store.folder)


def test_simulated_data_is_labelled_and_never_mixed_with_real(store, tmp_path):
    store.put(SIGNAL)
    with pytest.raises(InputError, match="real data"):
        store.simulate(**DAYS)
    assert store.get().attrs["cautions"] == []
    with counterpoise.open_store(tmp_path / "other", "gb") as other:
        other.simulate(**DAYS)
        assert "simulated" in other.get().attrs["cautions"][0]
