"""Documents of the ENTSO-E Transparency Platform."""

import math
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from counterpoise.adapters.publishers.auction_results import numbered_session
from counterpoise.adapters.publishers.parsing import (
    BatchBuilder,
    ReplyFormat,
    duration_ms,
    field_errors,
    instant,
    issue_time,
    label,
    number,
    row_errors,
    whole_number,
)
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, Instant, to_iso
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

PUBLISHER = "ENTSO-E"
POINT_LIMIT = 1_000_000
"""In one document, counting the repeats that a curve leaves out."""
DOUBTFUL_SIGNS = {
    "gb": "Britain's report to ENTSO-E called a short system a surplus. "
    "Import Elexon's system prices for them."
}
"""By market, why its imbalance volumes are not read, in any form."""


class Areas(NamedTuple):
    """EIC codes."""

    bidding: str
    balancing: str


_ITALY_NORTH, _ITALY_SOUTH = "10Y1001A1001A84D", "10Y1001A1001A85B"
AREAS = {
    "gb": Areas("10YGB----------A", "10YGB----------A"),
    "nl": Areas("10YNL----------L", "10YNL----------L"),
    "be": Areas("10YBE----------2", "10YBE----------2"),
    "it/nord": Areas("10Y1001A1001A73I", _ITALY_NORTH),
    "it/cnor": Areas("10Y1001A1001A70O", _ITALY_SOUTH),
    "it/csud": Areas("10Y1001A1001A71M", _ITALY_SOUTH),
    "it/sud": Areas("10Y1001A1001A788", _ITALY_SOUTH),
    "it/cala": Areas("10Y1001C--00096J", _ITALY_SOUTH),
    "it/sici": Areas("10Y1001A1001A75E", _ITALY_SOUTH),
    "it/sard": Areas("10Y1001A1001A74G", _ITALY_SOUTH),
}

_LOAD = {"A01": series.DEMAND_FORECAST, "A16": series.DEMAND_ACTUAL}
_RENEWABLES = {
    "A69": {"B16": series.SOLAR_FORECAST, "B18": series.WIND_FORECAST, "B19": series.WIND_FORECAST},
    "A75": {"B16": series.SOLAR_ACTUAL, "B18": series.WIND_ACTUAL, "B19": series.WIND_ACTUAL},
}
_SHORT_SIGN = {"A01": -1, "A02": 1, "A03": 0, "": -1}
DAY_AHEAD, INTRADAY = "A01", "A07"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_EXCESS, _INSUFFICIENT = "A04", "A05"


class _Point(NamedTuple):
    time_series: Element
    interval: tuple[Instant, int]
    value: float
    category: str


def recognises(root: Element) -> bool:
    return root.tag.endswith("_MarketDocument")


def parse(root: Element, market: Market, name: str) -> list[Batch]:
    """A document's own time is that of the request, so every publication time is assumed.

    That time still ranks versions: a reply from a stale cache does not undo a later one.
    """
    if root.tag == "Acknowledgement_MarketDocument":
        reason = " ".join((root.findtext("Reason/text") or "no reason given").split())
        # Its code is 999 for a refusal as well.
        if "no matching data" in reason.lower():
            return []
        raise InputError(f"{name} is a refusal from ENTSO-E: {reason[:300]}")
    kind = _text(root, "type")
    if not recognises(root) or kind not in _READERS:
        raise InputError(
            f"{name} is not an ENTSO-E document of a supported type: {', '.join(_READERS)}."
        )
    _check_area(root, market, name)
    with field_errors(name):
        values = BatchBuilder(market, issue_time(root.findtext("createdDateTime")))
        _READERS[kind](values, root, market, name)
        return values.batches()


def _text(element: Element, path: str) -> str:
    return label(element.findtext(path))


def _check_area(root: Element, market: Market, name: str) -> None:
    elements = [*root, *(child for each in root.findall("TimeSeries") for child in each)]
    found = {label(element.text) for element in elements if element.tag.endswith("Domain.mRID")}
    if others := sorted(found - set(AREAS.get(market.key, ()))):
        owner = next((key for key, areas in AREAS.items() if others[0] in areas), None)
        flags = f"--market {owner}".replace("/", " --area ")
        advice = f"Use {flags}." if owner else "No supported market has that area."
        raise InputError(f"{name} is for the area {others[0]:.20}, not {market.key}. {advice}")
    if not found:
        raise InputError(f"{name} does not name its area, so it may be for another market.")


def _points(root: Element, field: str, name: str) -> Iterator[_Point]:
    count = 0
    for time_series in root.findall("TimeSeries"):
        curve = _text(time_series, "curveType") or "A01"
        if curve not in ("A01", "A03"):
            raise ValueError(f"expected the curve type A01 or A03, not {curve:.10}")
        for period in time_series.findall("Period"):
            start = instant(period.findtext("timeInterval/start"))
            step = duration_ms(period.findtext("resolution"))
            size = max((instant(period.findtext("timeInterval/end")) - start) // step, 0)
            if (count := count + size) > POINT_LIMIT:
                raise ValueError(f"it covers more than the limit of {POINT_LIMIT:,} points")
            for category, listed in _listed(
                period, field, size, f"{name}, from {to_iso(start)}"
            ).items():
                value = None
                for position in range(size):
                    # A point left out repeats the last in curve A03, and is missing in A01.
                    value = listed.get(position, value if curve == "A03" else None)
                    if value is not None:
                        yield _Point(time_series, (start + position * step, step), value, category)


def _listed(
    period: Element, field: str, size: int, place: str
) -> dict[str, dict[int, float | None]]:
    """A point that is skipped is NaN, so that no repeat fills it in and no sum goes without it."""
    listed: dict[str, dict[int, float | None]] = {}
    for index, point in enumerate(period.findall("Point"), 1):
        values = listed.setdefault(_text(point, "imbalance_Price.category"), {})
        slot = next(reversed(values), -1) + 1
        value: float | None = math.nan
        with row_errors(f"{place}, point {index}"):
            position = whole_number(point.findtext("position"))
            if not 1 <= position <= size:
                raise ValueError(f"position {position} is outside its period of {size} points")
            slot = position - 1
            value = number(point.findtext(field))
        values[slot] = value
    return listed


def _check_units(root: Element, tag: str, *allowed: str) -> None:
    for time_series in root.findall("TimeSeries"):
        if (unit := _text(time_series, tag)) not in allowed:
            raise ValueError(f"expected {tag} to be {' or '.join(allowed)}, not {unit!r:.20}")


def _check_price_units(root: Element, market: Market) -> None:
    _check_units(root, "currency_Unit.name", market.currency)
    _check_units(root, "price_Measure_Unit.name", "MWH")


def _auction_prices(values: BatchBuilder, root: Element, market: Market, name: str) -> None:
    _check_price_units(root, market)
    for time_series, interval, price, _ in _points(root, "price.amount", name):
        contract = _text(time_series, "contract_MarketAgreement.type")
        sequence = _text(time_series, SEQUENCE)
        if contract == INTRADAY:
            values.add(numbered_session(market, sequence).price_series, *interval, price)
        elif contract not in (DAY_AHEAD, ""):
            raise ValueError(f"expected day-ahead or intraday prices, not type {contract:.10}")
        elif sequence in ("1", ""):  # Later ones are other exchanges' auctions for the same hours.
            values.add(series.DAY_AHEAD_PRICE, *interval, price)


def _imbalance_prices(values: BatchBuilder, root: Element, market: Market, name: str) -> None:
    _check_price_units(root, market)
    prices: dict[tuple[Instant, int], dict[str, float]] = {}
    for _, interval, price, category in _points(root, "imbalance_Price.amount", name):
        prices.setdefault(interval, {})[category] = price
    for interval, given in prices.items():
        if any(map(math.isnan, given.values())):
            continue
        long, short = given.get(_EXCESS, given.get("")), given.get(_INSUFFICIENT, given.get(""))
        # TenneT always states two prices, and the same series must come from either source.
        if long == short and market.code != "nl":
            values.add(series.IMBALANCE_PRICE, *interval, short)
        else:
            values.add(series.PRICE_SHORT, *interval, short)
            values.add(series.PRICE_LONG, *interval, long)


def _imbalance_volumes(values: BatchBuilder, root: Element, market: Market, name: str) -> None:
    if doubt := DOUBTFUL_SIGNS.get(market.code):
        raise InputError(f"{name} has no values to read. Its volumes were left out: {doubt}")
    _check_units(root, "quantity_Measure_Unit.name", "MWH", "MAW")
    volumes: dict[tuple[Instant, int], dict[str, float]] = {}
    for time_series, interval, quantity, _category in _points(root, "quantity", name):
        direction = _text(time_series, "flowDirection.direction")
        if direction not in _SHORT_SIGN or _text(time_series, "businessType") == "B33":
            raise ValueError("expected total imbalance volumes, with direction A01, A02 or A03")
        if _text(time_series, "quantity_Measure_Unit.name") == "MAW":
            quantity *= interval[1] / HOUR
        size = abs(quantity) if direction else quantity
        volumes.setdefault(interval, {})[direction] = _SHORT_SIGN[direction] * size
    for interval, directions in volumes.items():
        values.add(series.SYSTEM_IMBALANCE, *interval, sum(directions.values()))


def _load(values: BatchBuilder, root: Element, _: Market, name: str) -> None:
    _check_units(root, "quantity_Measure_Unit.name", "MAW")
    gives = _LOAD.get(_text(root, "process.processType"))
    if gives is None:
        raise ValueError("expected the actual load (A16) or its day-ahead forecast (A01)")
    for point in _points(root, "quantity", name):
        values.add(gives, *point.interval, point.value)


def _renewables(values: BatchBuilder, root: Element, _: Market, name: str) -> None:
    """Wind is onshore plus offshore, and is missing wherever either is."""
    _check_units(root, "quantity_Measure_Unit.name", "MAW")
    kind = _text(root, "type")
    if kind == "A69" and _text(root, "process.processType") != "A01":
        raise ValueError("only the day-ahead forecast (A01) has a known time of publication")
    parts: dict[str, dict[str, dict[tuple[Instant, int], float]]] = {}
    for time_series, interval, power, _category in _points(root, "quantity", name):
        fuel = _text(time_series, "MktPSRType/psrType")
        consumption = time_series.find("inBiddingZone_Domain.mRID") is None
        if fuel in _RENEWABLES[kind] and not consumption:
            parts.setdefault(_RENEWABLES[kind][fuel], {}).setdefault(fuel, {})[interval] = power
    for gives, fuels in parts.items():
        for interval in set.intersection(*map(set, fuels.values())):
            values.add(gives, *interval, sum(powers[interval] for powers in fuels.values()))


_READERS = {
    "A44": _auction_prices,
    "A65": _load,
    "A69": _renewables,
    "A75": _renewables,
    "A85": _imbalance_prices,
    "A86": _imbalance_volumes,
}


ENTSOE_REPLIES = ReplyFormat(PUBLISHER, recognises, parse, xml=True)
