"""TenneT's publications, for the Netherlands."""

from collections.abc import Iterator
from datetime import tzinfo
from operator import itemgetter
from typing import Any, NamedTuple

from counterpoise.adapters.polling.skipped_rows import check_published
from counterpoise.adapters.publishers.parsing import (
    BatchBuilder,
    Record,
    ReplyFormat,
    by_period,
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
from counterpoise.market import series
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import MINUTE, SECOND, Instant
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

PUBLISHER = "TenneT"

# TenneT holds the balance delta back by a delay that it may change. About 134 s has been seen.
_DELAY_MS = 135 * SECOND
_QUARTER = 15 * MINUTE
_PER_MWH = {"KWH": 1000, "MWH": 1}
_RESERVES = ("afrr", "mfrrda", "mari", "igcc", "picasso")
_PRICES = {
    "shortage": series.PRICE_SHORT,
    "surplus": series.PRICE_LONG,
    "dispatch_up": series.PRICE_UP,
    "dispatch_down": series.PRICE_DOWN,
    "regulation_state": series.REGULATION_STATE,
}


class _Delta(NamedTuple):
    at: Instant
    known_at: Instant
    upward_mw: float
    up: float | None
    down: float | None
    mid: float | None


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
        for period, samples in by_period(_samples(in_order, zone, name), market.calendar):
            _add_running(values, period, samples, market.calendar.period_ms)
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


def _samples(points: list[Record], zone: tzinfo | None, name: str) -> list[_Delta]:
    samples: list[_Delta] = []
    previous = 0
    for point in points:
        with row_errors(f"{name}, sample {point['sequence']}"):
            at = instant(point["timeInterval_start"], zone)
            if at < previous:
                at = instant(point["timeInterval_start"], zone, fold=1)
            samples += _sample(point, at)
            previous = at
    return samples


def _sample(point: Record, at: Instant) -> Iterator[_Delta]:
    # Taken within the quarter-hour, so that a clock change between the two does not count.
    length_ms = (
        instant(point["timeInterval_end"]) - instant(point["timeInterval_start"])
    ) % _QUARTER
    known_at = at + length_ms + _DELAY_MS
    check_published(known_at)
    upward, downward = (
        [number(point.get(f"power_{kind}_{way}")) for kind in _RESERVES] for way in ("in", "out")
    )
    if upward[0] is not None and downward[0] is not None:
        yield _Delta(
            at,
            known_at,
            sum(filter(None, upward)) - sum(filter(None, downward)),
            number(point.get("max_upw_regulation_price")),
            number(point.get("min_downw_regulation_price")),
            number(point.get("mid_price")),
        )


def _add_running(
    values: BatchBuilder, period: Instant, samples: list[_Delta], period_ms: int
) -> None:
    """The mean balance delta so far, and the price that its direction would set."""
    total = 0.0
    ups: list[float] = []
    downs: list[float] = []
    for count, sample in enumerate(samples, 1):
        total += sample.upward_mw
        ups += [] if sample.up is None else [sample.up]
        downs += [] if sample.down is None else [sample.down]
        price = max(ups) if ups and (total >= 0 or not downs) else min(downs, default=sample.mid)
        values.add(series.RUNNING_IMBALANCE, period, period_ms, total / count, sample.known_at)
        values.add(series.RUNNING_PRICE, period, period_ms, price, sample.known_at)


TENNET_REPLIES = ReplyFormat(PUBLISHER, recognises, parse)
