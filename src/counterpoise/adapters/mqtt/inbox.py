"""Incoming messages as events, whatever order they come in and however often. No I/O."""

from collections.abc import Iterable

import msgspec

from counterpoise.adapters.mqtt.asset_values import addressed, override_observations
from counterpoise.adapters.mqtt.books import BookReader
from counterpoise.adapters.mqtt.messages import (
    MESSAGE_LIMIT,
    AnyBookMessage,
    DataMessage,
    MqttMessage,
    SeriesValue,
)
from counterpoise.adapters.ports import Clock
from counterpoise.adapters.storage.deduplicator import Deduplicator
from counterpoise.market import series
from counterpoise.market.asset_series import base_name, is_override
from counterpoise.market.calendar import EARLIEST
from counterpoise.market.events import Event, Observation, Observed, Tick
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, Instant, from_datetime, to_iso
from counterpoise.market.markets import find_market
from counterpoise.market.readings import FUEL_READING_MS, holds_readings, is_fuel
from counterpoise.market.rules import Market

_DATA = msgspec.json.Decoder(DataMessage)
_BOOK: msgspec.json.Decoder[AnyBookMessage] = msgspec.json.Decoder(AnyBookMessage)
_CLOCK_SKEW_MS = MINUTE
_OLDEST_MS = 500 * DAY
_FURTHEST_MS = 31 * DAY
_SERIES_LIMIT = 200
_ASSET_SERIES_LIMIT = 2000
_PERIODS_LIMIT = 50_000
_OUTCOMES = {
    *series.SETTLEMENT_PRICES,
    series.SYSTEM_IMBALANCE,
    series.INTRADAY_INDEX,
    series.ASSET_OUTPUT,
    series.ASSET_CURTAILED,
    series.WIND_ACTUAL,
    series.SOLAR_ACTUAL,
    series.DEMAND_ACTUAL,
}


class Inbox:
    def __init__(
        self, market: Market, clock: Clock, deduplicator: Deduplicator, *, rehearsal: bool
    ) -> None:
        self.books = BookReader(market)
        self.missed = 0
        """Messages of a rehearsal that never came."""
        self._number = 0
        self._period_ms = find_market(market.code, market.area).calendar.period_ms
        self._clock = clock
        self._deduplicator = deduplicator
        self._rehearsal = rehearsal
        self._rehearsed: Instant = 0
        self._series: set[str] = set()

    def read(self, payload: bytes, *, about_books: bool, retained: bool) -> list[Event]:
        """Raises ValueError for a bad message, none of which is then used."""
        if len(payload) > MESSAGE_LIMIT:
            raise ValueError(f"it is larger than the limit of {MESSAGE_LIMIT:,} bytes")
        try:
            message = (_BOOK if about_books else _DATA).decode(
                payload.removeprefix(b"\xef\xbb\xbf")
            )
        except (msgspec.DecodeError, RecursionError) as error:
            raise ValueError(str(error)) from None
        sent_at = self._sent_at(message)
        if self._rehearsal and message.number:
            self.missed += max(message.number - self._number - 1, 0)
            self._number = message.number
        now = max(self._rehearsed, sent_at) if self._rehearsal else self._clock()
        if isinstance(message, DataMessage):
            events = self._observe(message, sent_at, now, retained)
        elif sent_at < self._rehearsed:
            return []  # A repeat after a reconnection, which would spoil its book by being late.
        else:
            events = self.books.read(message, now)
        if not self._rehearsal:
            return events
        # An empty message marks the end of its instant. After any other, more may follow.
        complete = isinstance(message, DataMessage) and not message.values
        return [*self._ticks_before(now), *([Tick(now)] if complete else events)]

    def _sent_at(self, message: MqttMessage) -> Instant:
        if message.rehearsal and not self._rehearsal:
            raise ValueError("it is marked as a rehearsal, and this bot is not rehearsing")
        if self._rehearsal and not message.rehearsal:
            raise ValueError("it is not marked as a rehearsal, and this bot is rehearsing")
        sent_at = from_datetime(message.sent_at)
        # A time in the future would outrank every later correction.
        if sent_at < EARLIEST or sent_at > self._clock() + _CLOCK_SKEW_MS:
            raise ValueError("sent_at is in the future or before 1990; check the sender's clock")
        return sent_at

    def _observe(
        self, data: DataMessage, sent_at: Instant, now: Instant, retained: bool
    ) -> list[Event]:
        offered: list[Observation] = []
        for value in data.values:
            offered += self._observations(addressed(value), sent_at)
            if len(offered) > _PERIODS_LIMIT:
                raise ValueError(f"its values cover more than {_PERIODS_LIMIT:,} periods in all")
        names = self._series | {each.series for each in offered}
        of_assets = sum("." in name for name in names)
        if of_assets > _ASSET_SERIES_LIMIT:
            raise ValueError(f"it would exceed the limit of {_ASSET_SERIES_LIMIT:,} assets' series")
        if len(names) - of_assets > _SERIES_LIMIT:
            raise ValueError(f"it would exceed the limit of {_SERIES_LIMIT} series")
        self._series = names
        fresh = tuple(
            each
            for each in offered
            if self._deduplicator.accept(
                each.series, each.start, each.value, sent_at, unseen=not retained
            )
        )
        return [Observed(now, fresh)] if fresh else []

    def _observations(self, value: SeriesValue, sent_at: Instant) -> Iterable[Observation]:
        if is_override(value.series):
            return override_observations(value, sent_at, self._period_ms)
        if value.value is None or value.end:
            raise ValueError(f"{value.series} needs a number as its value, and takes no end")
        start, step = from_datetime(value.start), self._step_of(value)
        parts, rest = divmod(value.minutes * MINUTE, step) if value.minutes else (1, 0)
        on_grid = start % (SECOND if is_fuel(value.series) else step) == 0
        if rest or not on_grid:
            raise ValueError(f"{value.series} must cover whole {step / MINUTE:g}-minute periods")
        if not -_OLDEST_MS <= start - sent_at <= _FURTHEST_MS:
            raise ValueError(
                f"{value.series} must start between {_OLDEST_MS // DAY} days before sent_at "
                f"and {_FURTHEST_MS // DAY} days after it"
            )
        end = start + parts * step
        if (
            base_name(value.series) in _OUTCOMES or is_fuel(value.series)
        ) and end > sent_at + _CLOCK_SKEW_MS:
            raise ValueError(f"{value.series} cannot be known before {to_iso(end)}")
        share = value.value / parts if series.is_energy(value.series) else value.value
        return (Observation(value.series, period, share) for period in range(start, end, step))

    def _step_of(self, value: SeriesValue) -> int:
        """The period, or the length of a reading. One that states none may start at any second."""
        period = self._period_ms
        if not holds_readings(value.series):
            return period
        if is_fuel(value.series):
            return FUEL_READING_MS
        if value.minutes is None:
            return SECOND
        length = value.minutes * MINUTE
        return period if period % length else length

    def _ticks_before(self, now: Instant) -> list[Tick]:
        """A tick at every whole minute, so that decisions do not depend on the speed."""
        before, self._rehearsed = self._rehearsed, now
        first = max(before, now - HOUR) // MINUTE * MINUTE + MINUTE if before else now
        return [Tick(at) for at in range(first, now, MINUTE)]
