from datetime import date

import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config import load_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.bot.research.span import load_archive
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from tests.conftest import ROOT

OPTIONAL = ("indicated_imbalance_mw", "margin_forecast_mw", "fuel_ccgt_mw", "my_signal")


def example(name, *overrides):
    return load_config(ROOT / f"deploy/examples/{name}.toml", overrides)


@pytest.mark.parametrize(
    "name, overrides, read",
    [
        ("gb-2024", [], {"fuel_ccgt_mw"}),
        ("gb-2024", ["forecast.fuel=false"], set()),
        (
            "gb-2024",
            ['forecast.inputs=["indicated_imbalance_mw", "my_signal"]'],
            {*OPTIONAL} - {"margin_forecast_mw"},
        ),
        ("gb-wind-farm", [], {"margin_forecast_mw"}),
        ("be-battery", [], {"fuel_ccgt_mw"}),
    ],
)
def test_a_series_is_read_only_where_a_model_uses_it(name, overrides, read):
    needs = SeriesNeeds.of(example(name, *overrides))
    assert set(filter(needs.reads, OPTIONAL)) == read
    assert all(map(needs.reads, ("imbalance_price", "contracted_mwh", "wind_forecast_mw")))


def test_a_run_loads_only_what_it_reads(tmp_path):
    market, day = find_market("gb"), date(2024, 3, 1)
    periods = market.calendar.periods(day, day)
    with Store(tmp_path, market, create=True) as store:
        names = ("imbalance_price", *OPTIONAL[:2])
        store.add([Batch(name, periods, np.ones(len(periods))) for name in names], "test")
        archive = load_archive(store, spec_for_days(example("gb-2024"), day, day))
    assert archive.series() == ["imbalance_price"]
    assert archive.left_out == OPTIONAL[:2]
