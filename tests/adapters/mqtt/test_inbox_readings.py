import pytest

from counterpoise.market.events import Observation, Observed
from counterpoise.market.instants import MINUTE
from tests.adapters.mqtt.payloads import NOW, data
from tests.adapters.mqtt.test_inbox import reader


@pytest.mark.parametrize("series", ["my_signal_mwh", "fuel_wind_mw"])
@pytest.mark.parametrize("length", [{}, {"minutes": 5}])
def test_a_reading_within_a_period_is_passed_on_whole(series, length):
    start = NOW - 5 * MINUTE
    expected = [Observed(NOW, (Observation(series, start, 7),))]
    assert reader()(data(7, series=series, start=start, **length)) == expected


@pytest.mark.parametrize(
    ("series", "back", "minutes", "problem"),
    [
        ("imbalance_price", 35, 5, "whole 30-minute"),
        ("my_signal", 30, 7, "whole 30-minute"),
        ("my_signal", 7, 5, "whole 5-minute"),
        ("fuel_wind_mw", 0, 5, "cannot be known before"),
    ],
)
def test_a_reading_that_does_not_fit_or_has_not_ended_is_refused(series, back, minutes, problem):
    with pytest.raises(ValueError, match=problem):
        reader()(data(7, series=series, start=NOW - back * MINUTE, minutes=minutes))


def test_fuel_off_the_five_minute_grid_is_passed_on():
    start = NOW - 7 * MINUTE
    (event,) = reader()(data(7, series="fuel_wind_mw", start=start))
    assert event.observations == (Observation("fuel_wind_mw", start, 7),)
