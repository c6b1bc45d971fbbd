"""TenneT's publications, for the Netherlands."""

from collections.abc import Iterator
from datetime import tzinfo
from operator import itemgetter
from typing import Any

from counterpoise.adapters.polling.skipped_rows import check_published
from counterpoise.adapters.publishers.parsing import (
    BatchBuilder,
    Record,
    ReplyFormat,
    field_errors,
    instant,
    label,
    moment,
    number,
    records,
    reply_rows,
    require_market,
    row_errors,
    whole_number,
)
from counterpoise.adapters.publishers.tennet.balance_delta import (
    DELAY_MS,
    add_balance_delta,
)
from counterpoise.market import series
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.regulation import RESERVES, DeltaSample
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

PUBLISHER = "TenneT"

_QUARTER = 15 * MINUTE
_PER_MWH = {"KWH": 1000, "MWH": 1}
_PRICES = {
    "shortage": series.PRICE_SHORT,
    "surplus": series.PRICE_LONG,
    "dispatch_up": series.PRICE_UP,
    "dispatch_down": series.PRICE_DOWN,
    "regulation_state": series.REGULATION_STATE,
}


def recognises(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    response = document.get("Response")
    return _says_no_data(document) or (isinstance(response, dict) and "TimeSeries" in response)


def parse(document: Any, market: Market, name: str, zone: tzinfo | None = None) -> list[Batch]:
    """`zone` is that of 12-second samples without an offset, which depends on the request."""
    require_market(market, "nl", PUBLISHER, name)
    if _says_no_data(document):
        return []
    values = BatchBuilder(market)
    deltas: list[tuple[tuple[str, int], Record]] = []
    with field_errors(name):
        if not recognises(document):
            raise KeyError("Response.TimeSeries")
        response = document["Response"]
        points = list(_points(response, name))
    for index, (point, unit) in enumerate(points, 1):
        with row_errors(f"{name}, point {index}"):
            if "power_afrr_in" in point:
                day = moment(point["timeInterval_start"]).date().isoformat()
                deltas.append(((day, whole_number(point["sequence"])), point))
            elif "regulation_state" in point:
                _add_prices(values, point, market)
            elif "imbalance" in point:
                _add_volume(values, point, unit, market)
            else:
                raise ValueError("expected settlement prices, imbalance volumes or balance delta")
    if label(response.get("informationType")) == "BALANCE_DELTA":
        zone = zone or market.calendar.zone
    in_order = [point for _, point in sorted(deltas, key=itemgetter(0))]
    with field_errors(name):
        add_balance_delta(values, _samples(in_order, zone, name), market.calendar)
        return values.batches()


def _says_no_data(document: Any) -> bool:
    return isinstance(document, dict) and label(document.get("error")) == "NO DATA FOUND"


def _points(response: Record, name: str) -> Iterator[tuple[Record, str]]:
    for time_series in records(response["TimeSeries"], "TimeSeries"):
        fields = {key.replace(".", "_"): value for key, value in time_series.items()}
        unit = label(fields.get("quantity_Measurement_Unit_name"))
        for period in records(fields["Period"], "Period"):
            listed = period["points" if "points" in period else "Points"]
            for point in reply_rows(listed, "Points", name):
                yield point, unit


def _start(point: Record, market: Market) -> Instant:
    """Local labels repeat in autumn, so go by the day and the period's number."""
    written = moment(point["timeInterval_start"])
    if written.tzinfo:
        return instant(point["timeInterval_start"])
    calendar = Calendar(market.calendar.zone, _QUARTER)
    return calendar.numbered(written.date(), whole_number(point["isp"]))


def _add_prices(values: BatchBuilder, point: Record, market: Market) -> None:
    start = _start(point, market)
    # All are read first, since half of a period's prices would settle it wrongly.
    prices = {
        name: number(point.get(field) if field.startswith("dispatch") else point[field])
        for field, name in _PRICES.items()
    }
    for name, value in prices.items():
        values.add(name, start, _QUARTER, value)


def _add_volume(values: BatchBuilder, point: Record, unit: str, market: Market) -> None:
    if unit not in _PER_MWH:
        raise ValueError(f"expected volumes in kWh or MWh, not {unit!r:.20}")
    if (surplus := number(point["imbalance"])) is not None:
        short_mwh = -surplus / _PER_MWH[unit]
        values.add(series.SYSTEM_IMBALANCE, _start(point, market), _QUARTER, short_mwh)


def _samples(points: list[Record], zone: tzinfo | None, name: str) -> list[DeltaSample]:
    samples: list[DeltaSample] = []
    previous = 0
    for point in points:
        with row_errors(f"{name}, sample {point['sequence']}"):
            at = instant(point["timeInterval_start"], zone)
            if at < previous:
                at = instant(point["timeInterval_start"], zone, fold=1)
            samples += _sample(point, at)
            previous = at
    return samples


def _sample(point: Record, at: Instant) -> Iterator[DeltaSample]:
    # Taken within the quarter-hour, so that a clock change between the two does not count.
    length_ms = (
        instant(point["timeInterval_end"]) - instant(point["timeInterval_start"])
    ) % _QUARTER
    known_at = at + length_ms + DELAY_MS
    check_published(known_at)
    upward, downward = (
        {kind: number(point.get(f"power_{kind}_{way}")) for kind in RESERVES}
        for way in ("in", "out")
    )
    if upward["afrr"] is not None and downward["afrr"] is not None:
        yield DeltaSample(
            at,
            known_at,
            {kind: (upward[kind] or 0) - (downward[kind] or 0) for kind in RESERVES},
            number(point.get("max_upw_regulation_price")),
            number(point.get("min_downw_regulation_price")),
            number(point.get("mid_price")),
        )


TENNET_REPLIES = ReplyFormat(PUBLISHER, recognises, parse)
