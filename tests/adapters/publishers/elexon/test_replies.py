import pytest

from counterpoise.market.instants import HOUR
from tests.adapters.publishers.saved_replies import FORECAST, GB, NOON, PRICES, WHEN, read, values


def test_a_lost_z_and_numbers_in_strings_read_the_same():
    drifted = PRICES | {"startTime": "2025-06-10T12:00:00", "netImbalanceVolume": " -5.5"}
    assert values([drifted], GB) == {"imbalance_price": [0], "system_imbalance_mwh": [-5.5]}
    assert read([drifted], GB)["imbalance_price"].start.tolist() == [NOON]


@pytest.mark.parametrize(("volume", "index"), [(0, {}), (12, {"intraday_index": [0]})])
def test_an_index_of_zero_is_a_price_only_if_something_traded(volume, index):
    rows = [
        WHEN | {"dataProvider": "APXMIDP ", "price": 0, "volume": volume},
        WHEN | {"dataProvider": "N2EXMIDP", "price": 99, "volume": 1},
    ]
    assert values({"data": rows}, GB) == {"intraday_volume_mwh": [volume], **index}


def test_a_forecast_keeps_each_change_with_its_time_and_ignores_zones():
    issues = [(11, 2), (10, 1), (9, 1)]
    rows = [FORECAST | {"publishTime": f"2025-06-10T{h:02}:00Z", "demand": v} for h, v in issues]
    batch = read([*rows, rows[0] | {"boundary": "B1", "demand": 7}], GB)["demand_forecast_mw"]
    assert batch.value.tolist() == [1, 2]
    assert batch.known_at.tolist() == [NOON - 3 * HOUR, NOON - HOUR]


def test_the_hourly_wind_forecast_covers_both_half_hours():
    row = FORECAST | {"dataset": "WINDFOR", "generation": 800}
    assert values([row], GB) == {"wind_forecast_mw": [800, 800]}
