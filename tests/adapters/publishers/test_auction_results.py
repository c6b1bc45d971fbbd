"""Made-up results, in the layouts of the intraday auctions' publishers."""

import json

import pytest

from counterpoise.adapters.publishers.reader import read_data
from counterpoise.adapters.tables.options import ColumnMapping
from counterpoise.market.history import History
from counterpoise.market.instants import from_iso
from counterpoise.market.markets import find_market
from tests.adapters.publishers.documents import EUROS, entsoe_document, time_series
from tests.adapters.tables.samples import lines, read, reading, refusal

HOURS = [1, 2, "3A", "3B", *range(4, 25)]
PRICES = "# 01/11/2025 10:45:02 AM: Prices - pan-european IDA2 - belgium - Currency: EUR"


def epex(title, *days, hours=HOURS):
    """Each cell holds its own column's number."""
    slots = [f"Hour {hour} Q{quarter}" for hour in hours for quarter in (1, 2, 3, 4)]
    cells = ",".join(map(str, range(len(slots) + 1)))
    return lines(
        title, ",".join(["Delivery day", *slots, "Baseload"]), *(f"{d},{cells}" for d in days)
    )


@pytest.mark.parametrize(
    ("day", "count", "expected"),
    [
        ("01/02/2025", 96, {"2025-01-31T23:00": 0, "2025-02-01T02:00": 16}),
        ("30/03/2025", 92, {"2025-03-30T00:45": 7, "2025-03-30T01:00": 16}),
        ("26/10/2025", 100, {"2025-10-26T00:00": 8, "2025-10-26T01:00": 12}),
    ],
)
def test_epex_quarter_hours_are_placed_across_clock_changes(day, count, expected):
    prices = read(epex(PRICES, day), "be")["ida2_price"]
    assert len(prices) == count
    assert expected.items() <= prices.items()
    assert prices[max(prices)] == 99


@pytest.mark.parametrize(("unit", "mwh"), [("MWh", 4), ("MW", 1)])
def test_epex_volumes_are_in_the_unit_that_the_file_names(unit, mwh):
    text = epex(f"Volumes - IDA3 - netherlands - {unit}", "01/02/2025", hours=range(13, 25))
    assert read(text, "nl")["ida3_volume_mwh"]["2025-02-01T12:00"] == mwh


@pytest.mark.parametrize(
    ("title", "message"),
    [
        (PRICES.replace("belgium", "france"), "another area"),
        (PRICES.replace("IDA2", ""), "does not name its auction"),
        (PRICES + " IDA1", "IDA1 and IDA2"),
        (PRICES.replace("IDA2", "IDA5"), "no intraday auction numbered '5'"),
        ("Volumes - IDA1 - belgium", "MWh or MW"),
    ],
)
def test_an_epex_file_that_does_not_say_what_it_holds_is_refused(title, message):
    assert message in refusal(epex(title, "01/02/2025"), "be")


def test_a_nord_pool_export_takes_its_auction_from_its_name_and_leaves_gaps():
    text = lines(
        "Delivery Start (CET);Delivery End (CET);NL Price (EUR);BE Price (EUR)",
        "01.07.2025 12:00:00;01.07.2025 12:15:00;1;-2.5",
        "01.07.2025 12:15:00;01.07.2025 12:30:00;3;",
    )
    name = "ida1/AuctionPrice_2025_SIDC_IntradayAuction3_NL,BE_EUR_None.csv"
    (batch,) = read_data(text.encode(), name, find_market("be")).batches
    assert (batch.series, batch.value.tolist()) == ("ida3_price", [-2.5])
    assert batch.start.tolist() == [from_iso("2025-07-01T10:00Z")]
    assert "does not name its auction" in refusal(text, "be")
    assert "must be in EUR" in refusal("IDA1\n" + text.replace("EUR", "NOK"), "be")


def portal(result, **fields):
    times = {"deliveryStart": "2025-07-01T10:00:00Z", "deliveryEnd": "2025-07-01T10:15:00Z"}
    entries = [times | {"entryPerArea": {"BE": result}}]
    return json.dumps({"market": "SIDC_IntradayAuction1", "multiAreaEntries": entries} | fields)


def test_nord_pool_replies_give_prices_and_the_larger_side_as_the_volume():
    assert read(portal(81.5, currency="EUR"), "be") == {"ida1_price": {"2025-07-01T10:00": 81.5}}
    volumes = read(portal({"buy": 4, "sell": 10}, unit="MW"), "be")
    assert volumes == {"ida1_volume_mwh": {"2025-07-01T10:00": 2.5}}
    cancelled = [{"state": "Cancelled", "areas": ["BE"]}]
    assert read(portal(0, currency="EUR", areaStates=cancelled), "be") == {}
    assert "no results for NL" in refusal(portal(1, currency="EUR"), "nl")
    assert "not in EUR" in refusal(portal(1, currency="SEK"), "be")


def test_an_entsoe_sequence_is_the_intraday_auction_of_that_number():
    fields = EUROS | {
        "contract_MarketAgreement.type": "A07",
        "classificationSequence_AttributeInstanceComponent.position": "2",
    }
    points = time_series(fields, from_iso("2025-07-01T10:00Z"), 1, {1: {"price.amount": 7}})
    assert read(entsoe_document("A44", points), "nl") == {"ida2_price": {"2025-07-01T10:00": 7}}


def test_intraday_prices_in_an_entsoe_export_are_not_passed_over_in_silence():
    text = lines(
        "MTU (UTC),Area,Day-ahead Price (EUR/MWh),Intraday Period (UTC),Intraday Price (EUR/MWh)",
        "01/07/2025 10:00 - 01/07/2025 10:15,BZN|BE,50,,60",
    )
    assert "--map" in " ".join(reading(text, "be").warnings)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("start,ida3_price,ida3_volume_mwh", None),
        ("when,p,v", ColumnMapping({"ida3_price": "p", "ida3_volume_mwh": "v"}, ("when",))),
    ],
)
def test_results_with_no_publication_time_are_known_from_the_sessions(header, columns):
    rows = ("2025-07-01T10:00Z,5,0", "2025-07-01T10:15Z,,", "2025-07-03T10:00Z,6,2")
    parsed = reading(lines(header, *rows), "be", columns=columns)
    history, period = History(find_market("be"), parsed.batches), from_iso("2025-07-01T10:00Z")
    results_at, names = from_iso("2025-07-01T10:20+02:00"), ("ida3_price", "ida3_volume_mwh")
    assert history.view(results_at - 1).known(names, period) == {}
    assert history.view(results_at).known(names, period) == dict(zip(names, (5, 0), strict=True))
    assert [len(batch.start) for batch in parsed.batches] == [2, 2]
    assert not parsed.warnings
