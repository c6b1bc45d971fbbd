"""Today and tomorrow, period by period: output, what is sold, what is open, and its worth."""

from collections.abc import Sequence
from datetime import date, timedelta
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import PeriodSettled
from counterpoise.bot.monitoring.recent import RecentFacts
from counterpoise.market import series
from counterpoise.market.instants import DAY, Instant

Json = dict[str, Any]

_SUMMED = (
    *("output_mwh", "sold_day_ahead_mwh", "sold_intraday_mwh", "sold_elsewhere_mwh"),
    *("open_mwh", "worth"),
)


class OutlookRow(NamedTuple):
    """Output less all that is sold is open. None is not known, which is never shown as zero."""

    start: Instant
    output_mwh: float | None
    sold_day_ahead_mwh: float
    sold_intraday_mwh: float
    sold_elsewhere_mwh: float
    open_mwh: float | None
    working_mwh: tuple[float, float] = (0.0, 0.0)
    price: float | None = None
    price_basis: str = ""
    worth: float | None = None
    doubt: str | None = None


class Outlook:
    """Lasts for one look at the engine."""

    def __init__(self, engine: Engine, recent: RecentFacts, now: Instant) -> None:
        self._engine = engine
        self._recent = recent
        self._now = now
        self._view = engine.history.view(now)
        self._unknown = engine.positions.unknown(now)
        self._rows: dict[Instant, OutlookRow] = {}
        # Output that is known a year ahead rests on meter readings, and is known for any period.
        self._may_lack_output = self._output_doubt(engine.market.calendar.floor(now + 365 * DAY))

    def days(self) -> list[Json]:
        today = self._engine.market.calendar.day_of(self._now)
        return [self._day(today), self._day(today + timedelta(days=1))]

    def exposure(self) -> Json:
        """Output whose auction is still to come is waiting to be offered, and does not count."""
        positions = self._engine.positions
        rows = self.rows(sorted({*positions.undelivered(self._now), *self._unknown}))
        held = [row for row in rows if row.open_mwh]
        worst = max(held, key=lambda row: abs(row.open_mwh or 0), default=None)
        return {
            **_totals(rows),
            "open_periods": len(held),
            "worst": worst and worst._asdict(),
            "doubt": next((row.doubt for row in rows if row.doubt), None),
        }

    def rows(self, periods: Sequence[Instant]) -> list[OutlookRow]:
        for period in (period for period in periods if period not in self._rows):
            if settled := self._engine.ledger.settled.get(period):
                self._rows[period] = _settled_row(settled)
            else:
                doubt = self._output_doubt(period) if self._may_lack_output else None
                self._rows[period] = self._open_row(period, doubt)
        return [self._rows[period] for period in periods]

    def _day(self, day: date) -> Json:
        calendar, mandate = self._engine.market.calendar, self._engine.mandate
        start, end = calendar.span(day, day)
        first = max(start, calendar.ceil(max(mandate.start, self._engine.ledger.since)))
        rows = self.rows(range(first, min(end, mandate.end), calendar.period_ms))
        current = calendar.floor(self._now)
        return {
            "day": day.isoformat(),
            "start": start,
            "rows": [row._asdict() for row in rows],
            "total": _totals(rows),
            "delivered": _totals([row for row in rows if row.start < current]),
        }

    def _output_doubt(self, period: Instant) -> str | None:
        portfolio = self._engine.mandate.asset
        if portfolio is None:
            return None
        if self._engine.models.waiting:
            return "the models are being fitted"
        lacking = portfolio.lacking_data(self._view, np.array([period]))
        return "there is no forecast of the output" if lacking else None

    def _open_row(self, period: Instant, output_doubt: str | None) -> OutlookRow:
        position = self._engine.positions.at(period)
        doubt = output_doubt or self._unknown.get(period)
        open_mwh = None if doubt else round(position.imbalance_mwh, 3) + 0.0
        price, basis = self._price(period, is_long=position.imbalance_mwh >= 0)
        is_valued = open_mwh == 0 or (open_mwh is not None and price is not None)
        return OutlookRow(
            period,
            None if output_doubt else round(position.output_mwh, 3),
            float(-position.day_ahead_mwh),
            float(-position.intraday_mwh),
            -position.contracted_mwh,
            open_mwh,
            (position.selling_mwh, position.buying_mwh),
            price,
            basis,
            round((open_mwh or 0) * (price or 0), 2) if is_valued else None,
            doubt,
        )

    def _price(self, period: Instant, *, is_long: bool) -> tuple[float | None, str]:
        """The best guide there is to the period's imbalance price, before our own impact."""
        names = (series.PRICE_LONG if is_long else series.PRICE_SHORT, series.IMBALANCE_PRICE)
        for name in names:
            if (price := self._view.value(name, period)) is not None:
                return round(price, 2), "published"
        forecast = self._recent.quantiles.get(period, {})
        for name in names:
            if name in forecast:
                return round(fmean(forecast[name]), 2), "forecast"
        for back, basis in ((0, "day-ahead"), (DAY, "earlier day"), (2 * DAY, "earlier day")):
            if (price := self._view.value(series.DAY_AHEAD_PRICE, period - back)) is not None:
                return round(price, 2), basis
        return None, ""


def _settled_row(settled: PeriodSettled) -> OutlookRow:
    mwh, cash = settled.imbalance_mwh, settled.imbalance_cash
    return OutlookRow(
        settled.period,
        float(settled.output_mwh),
        float(-settled.day_ahead_mwh),
        float(-settled.intraday_mwh),
        float(-settled.contracted_mwh),
        float(mwh),
        price=float(cash / mwh) if mwh else None,
        price_basis="settled",
        worth=float(cash),
    )


def _totals(rows: Sequence[OutlookRow]) -> Json:
    """Of what is known. `unknown` and `unpriced` count the periods that are left out."""
    opens = [row.open_mwh for row in rows if row.open_mwh is not None]
    columns = {key: [getattr(row, key) for row in rows] for key in _SUMMED}
    return {
        **{key: _sum_of_known(values) for key, values in columns.items()},
        "long_mwh": sum(mwh for mwh in opens if mwh > 0),
        "short_mwh": -sum(mwh for mwh in opens if mwh < 0),
        "working_mwh": [sum(row.working_mwh[side] for row in rows) for side in (0, 1)],
        "periods": len(rows),
        "unknown": len(rows) - len(opens),
        "unpriced": sum(row.open_mwh is not None and row.worth is None for row in rows),
    }


def _sum_of_known(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known or not values else None
