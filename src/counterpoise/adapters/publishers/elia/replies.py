"""Elia's open data, for Belgium. Elia's imbalance is negative when the system is short."""

from contextlib import suppress
from typing import Any, NamedTuple

from counterpoise.adapters.polling.skipped_rows import check_published
from counterpoise.adapters.publishers.parsing import (
    BatchBuilder,
    Record,
    ReplyFormat,
    by_period,
    duration_ms,
    field_errors,
    first_record,
    instant,
    number,
    reply_rows,
    require_market,
    row_errors,
)
from counterpoise.market import series
from counterpoise.market.instants import HOUR, MINUTE, Instant, from_iso
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

PUBLISHER = "Elia"

QUARTER = 15 * MINUTE
# From the end of a minute to its publication; at most 50 s has been seen.
DELAY_MS = MINUTE
# Before this planned change of formula, the new datasets held simulated prices.
NEW_FORMULA_FROM = from_iso("2026-11-24T10:00+01:00")
NEW_FIELDS = ("mainpricecomponentup", "incentivizingcomponent")
SIMULATED = (
    "is before Elia's new formula began, on 24 November 2026, so its price is from Elia's "
    "simulation. Remove the rows before then"
)


class _Minute(NamedTuple):
    at: Instant
    value: float


def recognises(document: Any) -> bool:
    return {"datetime", "systemimbalance"} <= first_record(document, "results").keys()


def parse(document: Any, market: Market, name: str, length_ms: int | None = None) -> list[Batch]:
    """Rows of either generation of datasets. Without `length_ms`, the rows show their own."""
    require_market(market, "be", PUBLISHER, name)
    values = BatchBuilder(market)
    minutes: dict[str, list[_Minute]] = {series.RUNNING_PRICE: [], series.RUNNING_IMBALANCE: []}
    with field_errors(name):
        listed = document["results"] if isinstance(document, dict) else document
        rows = reply_rows(listed, "results", name)
        length_ms = length_ms or _length_ms(rows)
    for index, row in enumerate(rows, 1):
        with row_errors(f"{name}, row {index}"):
            at = instant(row["datetime"])
            if at < NEW_FORMULA_FROM and any(field in row for field in NEW_FIELDS):
                raise ValueError(f"it {SIMULATED}")
            if length_ms == QUARTER:
                _add_quarter(values, at, row)
                continue
            check_published(at + MINUTE + DELAY_MS)
            if "imbalanceprice" in row:
                if (price := number(row["imbalanceprice"])) is not None:
                    minutes[series.RUNNING_PRICE].append(_Minute(at, price))
            elif (surplus_mw := number(row["systemimbalance"])) is not None:
                minutes[series.RUNNING_IMBALANCE].append(_Minute(at, -surplus_mw))
    with field_errors(name):
        _add_minutes(values, minutes, market)
        return values.batches()


def _length_ms(rows: list[Record]) -> int:
    if rows and rows[0].get("resolutioncode"):
        length_ms = duration_ms(rows[0]["resolutioncode"])
        if length_ms not in (MINUTE, QUARTER):
            raise ValueError("expected a resolution of 1 or 15 minutes")
        return length_ms
    for row in rows:
        # A bad time is reported when its row is read.
        with suppress(KeyError, ValueError):
            if "quarterhour" in row or instant(row["datetime"]) % QUARTER:
                return MINUTE
    return QUARTER


def _add_quarter(values: BatchBuilder, start: Instant, row: Record) -> None:
    if "positiveimbalanceprice" in row:
        long, short = number(row["positiveimbalanceprice"]), number(row["negativeimbalanceprice"])
    else:
        long = short = number(row["imbalanceprice"])
    if long == short:
        values.add(series.IMBALANCE_PRICE, start, QUARTER, short)
    else:
        values.add(series.PRICE_SHORT, start, QUARTER, short)
        values.add(series.PRICE_LONG, start, QUARTER, long)
    if (surplus_mw := number(row["systemimbalance"])) is not None:
        values.add(series.SYSTEM_IMBALANCE, start, QUARTER, -surplus_mw * QUARTER / HOUR)


def _add_minutes(values: BatchBuilder, minutes: dict[str, list[_Minute]], market: Market) -> None:
    calendar = market.calendar

    def add(name: str, at: Instant, value: float) -> None:
        values.add(name, calendar.floor(at), calendar.period_ms, value, at + MINUTE + DELAY_MS)

    # Elia's price is already an estimate for the quarter-hour so far.
    for at, price in minutes[series.RUNNING_PRICE]:
        add(series.RUNNING_PRICE, at, price)
    for _, samples in by_period(minutes[series.RUNNING_IMBALANCE], calendar):
        total = 0.0
        for count, (at, short_mw) in enumerate(samples, 1):
            total += short_mw
            add(series.RUNNING_IMBALANCE, at, total / count)


ELIA_REPLIES = ReplyFormat(PUBLISHER, recognises, parse)
