from counterpoise.market.instants import to_iso
from tests.adapters.tables.samples import lines, read, reading


def test_elias_power_becomes_energy_with_our_sign():
    header = "Datetime;Resolution code;System imbalance;Imbalance Price"
    assert read(lines(header, "2025-06-01T12:15:00+02:00;PT15M;-200.0;99.5"), "be") == {
        "system_imbalance_mwh": {"2025-06-01T10:15": 50},
        "imbalance_price": {"2025-06-01T10:15": 99.5},
    }


def test_elias_minute_prices_are_running_estimates_and_settle_nothing():
    header = "datetime,resolutioncode,systemimbalance,imbalanceprice"
    text = lines(header, "2025-06-01T10:00Z,PT1M,5,80", "2025-06-01T10:01Z,PT1M,5,90")
    (batch,) = reading(text, "be").batches
    assert (batch.series, batch.value.tolist()) == ("running_imbalance_price", [80, 90])
    assert to_iso(batch.known_at[0]) > "2025-06-01T10:01"
