"""The timetable of a day-ahead auction."""

from dataclasses import dataclass
from datetime import date, time, timedelta
from zoneinfo import ZoneInfo

from counterpoise.market.calendar import Calendar
from counterpoise.market.dated import Dated
from counterpoise.market.instants import HOUR, MINUTE, Instant


@dataclass(frozen=True, slots=True)
class Auction:
    """Closes on the day before delivery. Clock times are in `zone`."""

    zone: ZoneInfo
    deadline: time
    results: time
    product_minutes: Dated[int]
    day_starts_minutes: int = 0
    """From midnight to the start of the delivery day: -60 where it runs from 23:00."""

    @property
    def _calendar(self) -> Calendar:
        return Calendar(self.zone, HOUR)

    def delivery_day(self, period: Instant) -> date:
        return self._calendar.day_of(period - self.day_starts_minutes * MINUTE)

    def delivery_span(self, day: date) -> tuple[Instant, Instant]:
        start, end = self._calendar.span(day, day)
        return start + self.day_starts_minutes * MINUTE, end + self.day_starts_minutes * MINUTE

    def closes_at(self, day: date) -> Instant:
        return self._calendar.at(day - timedelta(days=1), self.deadline)

    def results_at(self, day: date) -> Instant:
        return self._calendar.at(day - timedelta(days=1), self.results)
