"""The timetable of an auction session: the day-ahead one, or an intraday one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time, timedelta
from zoneinfo import ZoneInfo

from counterpoise.market import series
from counterpoise.market.calendar import Calendar
from counterpoise.market.dated import Dated
from counterpoise.market.instants import HOUR, MINUTE, Instant
from counterpoise.market.orders import Contract, Order, Segment


@dataclass(frozen=True, slots=True)
class Auction:
    """It is held once for each delivery day. Clock times are in `zone`."""

    zone: ZoneInfo
    deadline: time
    results: time
    product_minutes: Dated[int]
    day_starts_minutes: int = 0
    """From midnight to the start of the delivery day: -60 where it runs from 23:00."""
    name: Segment = Segment.DAY_AHEAD
    days_before: int = 1
    """From the day on which it closes to the day of delivery."""
    delivery_from: time | None = None
    """Where it covers only the rest of the day."""
    first_day: date = date.min
    price_series: str = series.DAY_AHEAD_PRICE
    volume_series: str = ""
    """Empty for an auction so deep that its volume is no bound."""
    price_ranges: Dated[tuple[float, float]] | None = None
    """Where it allows less than the market's own range."""

    @property
    def _calendar(self) -> Calendar:
        return Calendar(self.zone, HOUR)

    def runs_on(self, day: date) -> bool:
        return day >= self.first_day

    def title(self, day: date) -> str:
        """For messages, after "the"."""
        return f"{'' if self.name is Segment.DAY_AHEAD else f'{self.name} '}auction for {day}"

    def delivery_day(self, period: Instant) -> date:
        return self._calendar.day_of(period - self.day_starts_minutes * MINUTE)

    def delivery_span(self, day: date) -> tuple[Instant, Instant]:
        start, end = (at + self.day_starts_minutes * MINUTE for at in self._calendar.span(day, day))
        if self.delivery_from is not None:
            start = self._calendar.at(day, self.delivery_from)
        return start, end

    def products(self, day: date) -> list[Contract]:
        length = self.product_minutes.on(day) * MINUTE
        starts = range(*self.delivery_span(day), length) if self.runs_on(day) else ()
        return [Contract(start, start + length, self.name) for start in starts]

    def closes_at(self, day: date) -> Instant:
        return self._calendar.at(day - timedelta(days=self.days_before), self.deadline)

    def results_at(self, day: date) -> Instant:
        return self._calendar.at(day - timedelta(days=self.days_before), self.results)

    def next_day(self, now: Instant) -> date:
        """The delivery day of the first of these auctions that closes after `now`."""
        day = max(self._calendar.day_of(now) + timedelta(days=self.days_before), self.first_day)
        return day if self.closes_at(day) > now else day + timedelta(days=1)


def keenest_first(orders: Iterable[Order]) -> list[Order]:
    """As an auction accepts each side's bids: the dearest buy, the cheapest sale."""

    def rank(order: Order) -> float:
        if order.limit_ticks is None:
            return -math.inf
        return -order.limit_ticks if order.lots > 0 else order.limit_ticks

    return sorted(orders, key=rank)


def result_series(session: Segment) -> tuple[str, str]:
    """The usual names of an intraday auction's price and cleared volume."""
    return f"{session}_price", f"{session}_volume_mwh"
