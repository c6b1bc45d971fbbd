import json
from datetime import UTC, date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.publishers.saved_replies import read_json
from counterpoise.adapters.publishers.tennet import replies as tennet
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, MINUTE, SECOND, from_iso, to_iso
from counterpoise.market.markets import find_market
from tests.adapters.publishers.documents import delta_points, settled_points, tennet_reply

GB, NL, BE = map(find_market, ("gb", "nl", "be"))
NOON = from_iso("2025-06-10T12:00Z")
WHEN = {"startTime": "2025-06-10T12:00:00Z", "settlementDate": "2025-06-10"}
PRICES = WHEN | {"systemBuyPrice": 0, "systemSellPrice": 0, "netImbalanceVolume": -5.5}
FORECAST = WHEN | {"dataset": "NDF", "publishTime": "2025-06-10T09:00:00Z", "demand": 1}
QUARTER = {"datetime": "2025-06-10T14:00:00+02:00", "systemimbalance": -100, "imbalanceprice": 9}


def read(document, market):
    return {batch.series: batch for batch in read_json(document, market, "reply")[1]}


def values(document, market):
    return {name: batch.value.tolist() for name, batch in read(document, market).items()}


@pytest.mark.parametrize(
    ("name", "series", "count", "mean", "stamped"),
    [
        ("elexon/october_bst", "imbalance_price", 50, 28.814, False),
        ("elexon/march_bst", "system_imbalance_mwh", 46, 104.688, False),
        ("elexon/system_prices", "system_imbalance_mwh", 1, 344.249, False),
        ("elexon/indo", "demand_actual_mw", 3, 23228.333, False),
        ("elexon/itsdo", "transmission_demand_actual_mw", 3, 24407, False),
        ("elexon/demand_forecast_20241021_20241027", "demand_forecast_mw", 284, 27034.602, True),
        ("tennet/settled_imbalance_volumes_10-02", "system_imbalance_mwh", 96, 22.379, False),
        ("tennet/balance_delta_27-02", "running_imbalance_mw", 1440, 53.075, True),
    ],
)
def test_recorded_replies(real_data, name, series, count, mean, stamped):
    (path,) = real_data.glob(f"replies/{name}*.json")
    batch = read(json.loads(path.read_bytes()), GB if "elexon" in name else NL)[series]
    assert (len(batch.start), batch.known_at is not None) == (count, stamped)
    assert batch.value.mean() == pytest.approx(mean, abs=1e-3)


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


def test_tennets_long_day_goes_by_period_number_in_any_order():
    day = date(2024, 10, 27)
    points = settled_points(*NL.calendar.span(day, day), NL.calendar, regulation_state=2)
    batch = read(tennet_reply("SETTLEMENT_PRICES", points[::-1]), NL)["price_short"]
    assert batch.start.tolist() == NL.calendar.periods(day, day).tolist()
    assert batch.value.tolist() == list(range(1, 101))


def test_the_balance_delta_runs_on_through_the_repeated_hour():
    since, zone = from_iso("2025-10-25T23:45Z"), NL.calendar.zone
    points = delta_points(since, since + 3 * HOUR, zone, lambda at: at // (15 * MINUTE) % 50 + 1)
    batch = tennet.parse(tennet_reply("", points[::-1]), NL, "reply", zone)[0]
    assert batch.start.tolist() == list(range(since, since + 3 * HOUR, 15 * MINUTE))
    assert set(batch.known_at - batch.start) == {(12 + 135) * SECOND}


@given(st.lists(st.integers(-500, 500), min_size=1, max_size=75))
def test_a_running_mean_uses_only_samples_that_were_out_by_then(powers):
    step = 12 * SECOND
    points = delta_points(
        NOON - step, NOON + len(powers) * step, UTC, lambda at: powers[(at - NOON) // step]
    )
    mean, price = tennet.parse(tennet_reply("", points), NL, "reply", UTC)
    assert set(mean.start) == {NOON}, "a period whose beginning is missing has no running mean"
    for value, known_at in zip(mean.value, mean.known_at, strict=True):
        so_far = powers[: (known_at - 135 * SECOND - NOON) // step]
        assert value == pytest.approx(sum(so_far) / len(so_far))
    expected = 50 if not any(powers) else max(powers) if sum(powers) >= 0 else min(powers)
    assert price.value[-1] == expected


def test_saved_samples_that_may_be_local_or_utc_are_refused():
    reply = tennet_reply("BALANCE_DELTA_HIGH_RES", delta_points(NOON, NOON + MINUTE, UTC))
    with pytest.raises(InputError, match="may be local or UTC"):
        read(reply, NL)


def test_no_data_is_no_values():
    assert values({"error": "No data found"}, NL) == values({"data": []}, GB) == {}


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


@pytest.mark.parametrize(
    ("document", "market", "message"),
    [
        ([PRICES], NL, "Use --market gb"),
        ([QUARTER], NL, "Use --market be"),
        (tennet_reply("", []), GB, "Use --market nl"),
        ([PRICES, PRICES | {"systemBuyPrice": "1,234"}], GB, "row 2: expected a number"),
        ([PRICES | {"systemBuyPrice": "NaN"}], GB, "row 1: expected a number"),
        ([PRICES | {"startTime": "2025-06-10T12:10Z"}], GB, "not the start of a 30-minute"),
        ([FORECAST | {"dataset": "FUELINST"}], GB, "FUELINST is not supported"),
    ],
)
def test_a_reply_that_does_not_fit_is_refused_with_the_reason(document, market, message):
    with pytest.raises(InputError, match=message):
        read(document, market)


_JUNK = st.sampled_from(
    [None, True, -1, 1e308, 10**400, "", "x", "0001-01-01", [], [1], {}, {"a": 1}]
)
_ENTRY = {"deliveryStart": to_iso(NOON), "deliveryEnd": to_iso(NOON + HOUR)}
_SAMPLES = [
    ({"data": [PRICES, FORECAST], "metadata": {"datasets": ["NDF"]}}, GB),
    ({"currency": "GBP", "multiAreaEntries": [_ENTRY | {"entryPerArea": {"UK": 1}}]}, GB),
    ({"results": [QUARTER | {"resolutioncode": "PT1M"}]}, BE),
    (tennet_reply("BALANCE_DELTA", delta_points(NOON, NOON + 1, UTC)), NL),
    (tennet_reply("", settled_points(NOON, NOON + 1, NL.calendar, imbalance="1")), NL),
]


def spoilt(node, junk):
    """Every copy of a document with one part replaced or left out."""
    yield junk
    if isinstance(node, dict):
        for key, child in node.items():
            yield {name: each for name, each in node.items() if name != key}
            yield from (node | {key: other} for other in spoilt(child, junk))
    elif isinstance(node, list):
        for at, child in enumerate(node):
            yield from ([*node[:at], other, *node[at + 1 :]] for other in spoilt(child, junk))


@given(st.sampled_from(_SAMPLES), _JUNK)
def test_any_damage_gives_values_or_an_input_error(sample, junk):
    for document in spoilt(sample[0], junk):
        try:
            found = read_json(document, sample[1], "reply")
        except InputError as error:
            assert str(error).startswith("reply")
        else:
            assert all(len(batch.start) == len(batch.value) for batch in (found or ("", []))[1])
