import pytest

from counterpoise.adapters.net.payloads import is_zip, parse_xml, unzip
from counterpoise.adapters.publishers.formats import find_reply_format
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, from_iso
from counterpoise.market.markets import find_market
from tests.adapters.publishers.documents import (
    EUROS,
    MEGAWATTS,
    NL,
    acknowledgement,
    entsoe_document,
    time_series,
)

NOON = from_iso("2025-06-10T12:00Z")


def read(data, code="nl"):
    root = parse_xml(data, "reply")
    batches = find_reply_format(root).parse(root, find_market(code), "reply")
    return {
        batch.series: dict(zip((batch.start - NOON) // (15 * MINUTE), batch.value, strict=True))
        for batch in batches
    }


def recorded(real_data, name):
    data = (real_data / "replies/entsoe" / name).read_bytes()
    return unzip(data, name)[0][1] if is_zip(data) else data


@pytest.mark.parametrize(
    ("name", "series", "count", "first"),
    [
        ("A44_NL.xml", "day_ahead_price", 96, 91.24),
        ("A65_actual_NL.xml", "demand_actual_mw", 96, 12156.45),
        ("A69_NL.xml", "solar_forecast_mw", 96, 0),
        ("DE_60M_15M_overlap.xml", "day_ahead_price", 192, 67.04),
        ("balancing171_g_imbalance_prices.zip", "price_long", 384, 45.93),
        ("balancing171_h_total_imbalance_volumes.zip", "system_imbalance_mwh", 96, -25.62),
    ],
)
def test_recorded_documents(real_data, name, series, count, first):
    data = recorded(real_data, name)
    for other in (b"10YAT-APG------L", b"10Y1001A1001A82H"):
        data = data.replace(other, NL.encode())
    values = read(data)[series]
    assert (len(values), values[min(values)]) == (count, first)


def test_spains_mixed_resolutions_are_whole_but_not_ours(real_data):
    data = recorded(real_data, "ES_day_ahead_price.xml")
    with pytest.raises(InputError, match=r"10YES-REE------0, not nl\. No supported market"):
        read(data)
    assert len(read(data.replace(b"10YES-REE------0", NL.encode()))["day_ahead_price"]) == 4 * 96
    assert read(recorded(real_data, "no_data.xml")) == {}


@pytest.mark.parametrize(
    ("curve", "expected"), [("A03", {0: 5, 1: 5, 2: 0, 3: 0}), ("A01", {0: 5, 2: 0})]
)
def test_a_point_left_out_means_what_its_curve_type_says(curve, expected):
    points = {3: {"price.amount": 0}, 1: {"price.amount": 5}}
    document = entsoe_document("A44", time_series(EUROS, NOON, 4, points, curve=curve))
    assert read(document) == {"day_ahead_price": expected}


def prices(long, short, **options):
    points = (
        {1: {"imbalance_Price.amount": price, "imbalance_Price.category": category}}
        for category, price in (("A04", long), ("A05", short))
    )
    return entsoe_document("A85", *(time_series(EUROS, NOON, 1, p) for p in points), **options)


def test_the_excess_price_is_for_a_long_party():
    assert read(prices(1, "1,200.50")) == {"price_long": {0: 1}, "price_short": {0: 1200.5}}
    assert read(prices(3, 3, area="10YBE----------2"), "be") == {"imbalance_price": {0: 3}}


def test_a_deficit_in_megawatts_is_a_short_system_in_energy():
    fields = MEGAWATTS | {"flowDirection.direction": "A02"}
    document = entsoe_document("A86", time_series(fields, NOON, 1, {1: {"quantity": 100}}))
    assert read(document) == {"system_imbalance_mwh": {0: 25}}


def test_britains_volumes_are_left_out_since_their_direction_is_doubtful():
    curve = time_series(
        MEGAWATTS | {"flowDirection.direction": "A01"}, NOON, 2, {1: {"quantity": 9}}
    )
    with pytest.raises(InputError, match=r"left out: .*short system a surplus.*Elexon"):
        read(entsoe_document("A86", curve, area="10YGB----------A"), "gb")


def test_wind_is_missing_until_onshore_and_offshore_are_both_out():
    def fuel(kind, size, power, side="in"):
        fields = {f"{side}BiddingZone_Domain.mRID": NL, "MktPSRType": f"<psrType>{kind}</psrType>"}
        return time_series(MEGAWATTS | fields, NOON, size, {1: {"quantity": power}})

    document = entsoe_document(
        "A75", fuel("B18", 2, 10), fuel("B19", 1, 5), fuel("B19", 2, 1, "out")
    )
    assert read(document) == {"wind_actual_mw": {0: 15}}


def auction(fields=EUROS, size=1, position=1, **options):
    points = {position: {"price.amount": 1}}
    return entsoe_document("A44", time_series(fields, NOON, size, points), **options)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (auction(area="10Y1001A1001A75E"), "Use --market it --area sici"),
        (auction(EUROS | {"currency_Unit.name": "PLN"}), "to be EUR"),
        (auction(EUROS | {"contract_MarketAgreement.type": "A07"}), "intraday auction"),
        (auction(position=2), "outside its period"),
        (auction(size=2_000_000), "limit of 1,000,000 points"),
        (entsoe_document("A69", process="A40"), "only the day-ahead forecast"),
        (entsoe_document("A11"), "supported type"),
        (acknowledgement("The amount of data exceeds the limit"), "refusal.*exceeds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_document_that_does_not_fit_is_refused_with_the_reason(document, message):
    with pytest.raises(InputError, match=message):
        read(document)
