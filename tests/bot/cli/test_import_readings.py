"""Series that are finer than the period, from a file to the store and out again."""

import numpy as np
import pytest

from counterpoise.adapters.publishers.reader import read_data
from counterpoise.market.errors import InputError
from counterpoise.market.history import with_known_at
from counterpoise.market.instants import MINUTE
from counterpoise.market.markets import find_market

GB = find_market("gb")


def table(header, minutes, cells=lambda minute: minute):
    rows = (f"2024-05-01T{m // 60:02}:{m % 60:02}Z,{cells(m)}\n" for m in minutes)
    return f"start,{header}\n" + "".join(rows)


def read(text):
    return read_data(text.encode(), "in.csv", GB).batches


def test_readings_are_kept_and_the_engines_own_series_averaged():
    text = table("my_signal,wind_actual_mw", range(0, 60, 10), lambda m: f"{m},{m}")
    mine, wind = read(text)
    assert (mine.value.tolist(), wind.value.tolist()) == ([0, 10, 20, 30, 40, 50], [10, 40])


def test_fuel_with_gaps_and_rows_off_the_grid_is_read_whole():
    minutes = [0, 5, 10, 12, 15, 20, 33, 40, 45, 60, 90, 120]
    (batch,) = read(table("fuel_wind_mw", minutes))
    assert batch.value.tolist() == minutes


def test_a_users_reading_off_the_grid_needs_its_known_at():
    minutes = [0, 5, 10, 12, 15, 20, 25]
    with pytest.raises(InputError, match="does not fit"):
        read(table("my_signal", minutes))
    (batch,) = read(table("my_signal,known_at", minutes, lambda m: f"{m},2024-05-01T01:00Z"))
    assert batch.value.tolist() == minutes


def test_half_hourly_fuel_is_not_known_five_minutes_in():
    (batch,) = read(table("fuel_wind_mw", range(0, 180, 30)))
    np.testing.assert_equal(with_known_at(batch, GB).known_at, batch.start + 31 * MINUTE)


@pytest.mark.slow
def test_an_export_of_readings_and_periods_imports_as_the_same(poise, tmp_path):
    files = [tmp_path / "fine.csv", tmp_path / "prices.csv", tmp_path / "export.csv"]
    files[0].write_text(table("my_signal", [0, 5, 10, 20, 25, 30, 35]))
    files[1].write_text(table("imbalance_price", [0, 30]))
    first, second = (("--market", "gb", "--store", tmp_path / name) for name in "ab")
    assert "7 5-minute readings" in poise("import", *files[:2], *first).stdout
    exported = poise("export", *first, "--readings").stdout
    assert exported.splitlines()[:3] == [
        "start,end,imbalance_price,my_signal",
        "2024-05-01T00:00:00Z,2024-05-01T00:05:00Z,,0",
        "2024-05-01T00:00:00Z,2024-05-01T00:30:00Z,0,",
    ]
    files[2].write_text(exported)
    poise("import", files[2], *second)
    assert poise("export", *second, "--readings").stdout == exported


@pytest.mark.slow
def test_a_plain_export_has_one_row_for_each_whole_period_unless_fuel_is_named(poise, tmp_path):
    file, store = tmp_path / "fine.csv", ("--market", "gb", "--store", tmp_path)
    file.write_text(table("my_mwh,my_signal,fuel_wind_mw", range(0, 65, 5), lambda m: f"{m},{m},9"))
    poise("import", file, *store)
    assert poise("export", *store).stdout.splitlines() == [
        "start,fuel_wind_mw,my_mwh,my_signal",
        "2024-05-01T00:00:00Z,9,75,12.5",
        "2024-05-01T00:30:00Z,9,255,42.5",
    ]
    assert len(poise("export", "fuel_wind_mw", *store).stdout.splitlines()) == 14
