import json

import pytest

from counterpoise.market.asset_series import WITHDRAWN
from counterpoise.market.instants import DAY, HOUR, MINUTE, to_iso
from tests.adapters.mqtt.payloads import NOW
from tests.adapters.mqtt.test_inbox import reader

OUTAGE = {"series": "asset_available_mw", "asset": "north", "start": NOW, "value": 5}


def heard(*rows):
    values = [{k: to_iso(v) if k in ("start", "end") else v for k, v in r.items()} for r in rows]
    (event,) = reader()(json.dumps({"sent_at": to_iso(NOW), "values": values}).encode())
    return [(seen.series, seen.start, seen.value) for seen in event.observations]


@pytest.mark.parametrize(
    "names",
    [{"series": "north.asset_output_mwh"}, {"series": "asset_output_mwh", "asset": "north"}],
)
def test_a_value_may_name_its_asset_either_way(names):
    start = NOW - HOUR
    assert heard(names | {"start": start, "value": 3}) == [("north.asset_output_mwh", start, 3)]
    with pytest.raises(ValueError, match="cannot be known before"):
        heard(names | {"start": NOW, "value": 3})


@pytest.mark.parametrize(("sent", "held"), [(5, 5), (None, WITHDRAWN)])
def test_an_outage_covers_every_period_that_it_touches_and_null_lifts_it(sent, held):
    rows = heard(OUTAGE | {"start": NOW + 7 * MINUTE, "end": NOW + 3 * DAY + MINUTE, "value": sent})
    periods = range(NOW, NOW + 3 * DAY + 1, 30 * MINUTE)
    assert rows == [("north.asset_available_mw", period, held) for period in periods]


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({}, "needs an end"),
        ({"end": NOW}, "end after its start"),
        ({"end": NOW + 400 * DAY}, "366 days"),
        ({"end": NOW + HOUR, "value": -1}, "null lifts"),
        ({"series": "imbalance_price"}, "begins asset_"),
        ({"series": "asset_forecast_mwh", "value": None}, "needs a number"),
        ({"asset": "North Farm"}, "regex"),
    ],
)
def test_a_span_that_makes_no_sense_is_refused(change, problem):
    with pytest.raises(ValueError, match=problem):
        heard(OUTAGE | change)


def test_one_message_cannot_cover_periods_without_limit():
    with pytest.raises(ValueError, match="50,000 periods"):
        heard(*[OUTAGE | {"end": NOW + 360 * DAY}] * 3)
