import tomllib

import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.steered_terms import plant_cautions

BATTERY = """
[market]
code = "gb"
[assets.cell]
kind = "battery"
capacity_mw = 10
energy_mwh = 20
"""
AUCTION = "day_ahead.fee_per_mwh=0"


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ([], None),
        ([AUCTION, "assets.cell.imbalance=none"], None),
        (["assets.cell.capacity_mw=20"], "less than its 20 MW"),
        (["assets.cell.imbalance=none"], "rests"),
        (["assets.cell.imbalance=cover"], "no generator or supplier"),
        ([AUCTION, "assets.cell.charge_mw=0.05"], "lot of 0.1 MW"),
    ],
)
def test_a_setting_that_holds_a_battery_back_is_named(overrides, said):
    cautions = plant_cautions(parse_config(tomllib.loads(BATTERY), overrides), live=False)[1:]
    assert [said in text for text in cautions] == [True] * bool(said)
