from counterpoise.market.instants import MINUTE, to_iso
from tests.adapters.publishers.saved_replies import BE, NOON, QUARTER, read, values


def test_elias_megawatts_become_energy_that_is_positive_when_short():
    expected = {"imbalance_price": [9], "system_imbalance_mwh": [25]}
    assert values({"results": [QUARTER]}, BE) == values([QUARTER], BE) == expected


def test_elias_minutes_revise_their_quarter_hour():
    rows = [{"datetime": to_iso(NOON + n * MINUTE), "systemimbalance": -10 * n} for n in (2, 1, 0)]
    batch = read(rows, BE)["running_imbalance_mw"]
    assert (batch.start.tolist(), batch.value.tolist()) == ([NOON] * 3, [0, 5, 10])
    assert batch.known_at.tolist() == [NOON + n * MINUTE for n in (2, 3, 4)]
    priced = [row | {"imbalanceprice": row["systemimbalance"]} for row in rows]
    assert values(priced, BE) == {"running_imbalance_price": [0, -10, -20]}
