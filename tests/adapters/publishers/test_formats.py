import json
from datetime import UTC

import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.publishers.formats import find_reply_format
from counterpoise.adapters.publishers.reader import read_data
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, to_iso
from tests.adapters.publishers.documents import delta_points, settled_points, tennet_reply
from tests.adapters.publishers.saved_replies import (
    BE,
    FORECAST,
    GB,
    NL,
    NOON,
    PRICES,
    QUARTER,
    read,
    values,
)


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


def test_no_data_is_no_values():
    assert values({"error": "No data found"}, NL) == values({"data": []}, GB) == {}


@pytest.mark.parametrize(
    ("document", "market", "message"),
    [
        ([PRICES], NL, "Use --market gb"),
        ([QUARTER], NL, "Use --market be"),
        (tennet_reply("", []), GB, "Use --market nl"),
        ([PRICES, PRICES | {"systemBuyPrice": "1,234"}], GB, "row 2: expected a number"),
        ([PRICES | {"systemBuyPrice": "NaN"}], GB, "row 1: expected a number"),
        ([PRICES | {"startTime": "2025-06-10T12:10Z"}], GB, "not the start of a 30-minute"),
        ([FORECAST | {"dataset": "BOALF"}], GB, "BOALF is not supported"),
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
            found = find_reply_format(document)
            batches = found.parse(document, sample[1], "reply") if found else []
        except InputError as error:
            assert str(error).startswith("reply")
        else:
            assert all(len(batch.start) == len(batch.value) for batch in batches)


@pytest.mark.parametrize("data", [b'{"a": 1}', b"<a/>"])
def test_an_unknown_reply_is_refused_with_the_publishers_that_are_known(data):
    with pytest.raises(
        InputError, match="not a reply from Elexon, ENTSO-E, TenneT, Elia, Nord Pool or N2EX"
    ):
        read_data(data, "reply", GB)
