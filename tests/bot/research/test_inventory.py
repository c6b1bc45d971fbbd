import json
from datetime import date

import numpy as np
import pytest
from typer.testing import CliRunner

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.cli.main import build_app
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch

GB = find_market("gb")
PERIODS = GB.calendar.periods(date(2024, 1, 1), date(2024, 1, 31))
FARM = '[market]\ncode = "gb"\n[assets.north]\nkind = "generator"\ncapacity_mw = 20\n[day_ahead]\n'


@pytest.fixture
def folder(tmp_path):
    prices = 60 + 10 * np.sin(np.arange(len(PERIODS)) / 7)
    spiked = np.where(np.arange(len(PERIODS)) == 500, 1e7, prices)
    with Store(tmp_path / "store", GB, create=True) as store:
        holed = Batch("imbalance_price", PERIODS, spiked).take(np.r_[0:100, 110 : len(PERIODS)])
        store.add([holed, Batch("south.asset_output_mwh", PERIODS, prices / 10)], "test")
    (tmp_path / "farm.toml").write_text(FARM)
    return tmp_path


def shown(folder, *arguments, store="store"):
    flags = ["store", *map(str, arguments), "--store", str(folder / store)]
    return CliRunner().invoke(build_app(), flags, catch_exceptions=False).stdout


def test_it_gives_spans_gaps_and_what_is_set_aside(folder):
    (found,) = json.loads(shown(folder, "--json"))
    prices = found["series"][0]
    assert (prices["values"], prices["missing"], prices["set_aside"]) == (31 * 48 - 10, 10, 1)
    assert prices["longest_gap_from"].startswith("2024-01-03T02:00")
    assert found["set_aside"][0]["value"] == 1e7
    assert "1 gap, the longest of 10" in shown(folder)


def test_it_names_all_that_a_config_lacks_and_then_the_days_to_run(folder):
    text = shown(folder, folder / "farm.toml")
    assert "no north.asset_output_mwh" in text
    assert "no day_ahead_price" in text
    assert "values for [assets.south], which this config does not have" in text
    with Store(folder / "store", GB) as store:
        wave = 5 + np.sin(np.arange(len(PERIODS) - 60) / 7)
        names = ("north.asset_output_mwh", "day_ahead_price")
        store.add([Batch(name, PERIODS[:-60], wave) for name in names], "test")
    text = shown(folder, folder / "farm.toml")
    assert "Lacking" not in text
    assert "--from 2024-01-15 --to 2024-01-29" in text


def test_it_lists_a_meter_that_is_stuck_and_not_one_that_rests_at_zero(folder):
    meter = 5 + np.sin(np.arange(len(PERIODS)) / 7)
    meter[48:144], meter[300:400], meter[500:505] = 4.2, 0, 4.2
    with Store(folder / "store", GB) as store:
        store.add([Batch("north.asset_output_mwh", PERIODS, meter)], "test")
    (found,) = json.loads(shown(folder, folder / "farm.toml", "--json"))
    stuck = {"series": "north.asset_output_mwh", "start": "2024-01-02T00:00:00Z", "periods": 96}
    assert found["frozen"] == [stuck]
    assert "Frozen" in shown(folder, folder / "farm.toml")


def test_asking_before_there_is_a_store_makes_none(folder):
    assert shown(folder, folder / "farm.toml", store="new").count("Lacking") == 3
    assert not (folder / "new").exists()
