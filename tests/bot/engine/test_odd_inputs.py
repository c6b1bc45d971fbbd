"""Inputs that screening must believe, and that a person should still hear of."""

import pytest

from counterpoise.market.instants import HOUR
from counterpoise.market.series import CONTRACTED
from tests.bot.engine.screening.rig import FORECAST, METER, NOON, STEP, Watched

LATER = NOON + 5 * HOUR


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        ("generator", [-8, 8], "went from -8 to 8"),
        ("supplier", [8, 0], "went from 8 to 0"),
        (None, [4, 40], "went from 4 to 40"),
        ("generator", [8], "a purchase"),
        ("supplier", [-8], "a sale"),
        ("generator", [-8, -7], None),
        ("supplier", [8], None),
    ],
)
def test_a_contract_that_swings_or_has_the_wrong_sign_is_used_with_an_alert(kind, values, expected):
    bot = Watched(kind)
    for value in values:
        bot.send((CONTRACTED, LATER, value), (CONTRACTED, LATER + STEP, value))
    assert bot.engine.positions.at(LATER).contracted_mwh == values[-1]
    assert [expected in text for text in bot.alerts("contract_swing")] == [True] * bool(expected)


@pytest.mark.parametrize(
    ("kind", "read", "forecast", "alerts"),
    [
        ("supplier", -6, 0, 1),
        ("supplier", 0, -6, 1),
        ("generator", 4, 8, 1),
        ("generator", 6, 9, 0),
        ("generator", 0, 2, 0),
    ],
)
def test_a_meter_that_stays_far_from_its_forecast_raises_one_alert(kind, read, forecast, alerts):
    bot = Watched(kind)
    drift = [1 + n / 1000 for n in range(12)]
    bot.feed(**{METER: [read * d for d in drift], FORECAST: [forecast * d for d in drift]})
    assert len(bot.alerts("forecast_gap")) == alerts
