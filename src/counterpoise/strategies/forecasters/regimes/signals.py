"""What the regime model looks at: each signal is one recent average less another, within bounds."""

from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

MEMORY_DAYS = 14

ANCHOR = "anchor"
"""The last traded price, moved as the day-ahead price has moved since."""

Unit = Literal["price", "imbalance", "running", "none"]
Use = Literal["direction", "level", "both"]
Weights = Mapping[int, float]
"""By the number of periods back from the one forecast. Negative numbers look ahead."""


class Average(NamedTuple):
    of: str
    weights: Weights


def at(back: int) -> Weights:
    return {back: 1.0}


def evenly(backs: Collection[int]) -> Weights:
    return dict.fromkeys(backs, 1.0)


def fading(first: int, half_life: float, count: int) -> Weights:
    return {first + age: 0.5 ** (age / half_life) for age in range(count)}


class Signal(NamedTuple):
    name: str
    use: Use
    """Whether it tells which way the system will be, or where each way's price lies."""
    unit: Unit
    plus: Average | str
    minus: Average | str | None = None
    bounds: tuple[float, float] = (-3, 3)
    """In typical sizes of its unit. A narrow range lets a linear model bend there."""
    within_hour: bool = False
    """Hourly products leave opposite imbalances in the two halves of a ramping hour."""


class Clock(NamedTuple):
    """Counts of periods."""

    hour: int
    price: int
    """Back to the newest known one."""
    traded: int

    @property
    def day(self) -> int:
        return 24 * self.hour

    def recent(self, of: str, hours: float, first: int | None = None) -> Average:
        """Fading with this half-life, over at most a day."""
        count = min(self.day, round(8 * hours * self.hour) + 1)
        return Average(of, fading(self.price if first is None else first, hours * self.hour, count))

    def newest(self, of: str, first: int) -> Average:
        return Average(of, fading(first, 0.1, self.day))

    def same_time(self, of: str, back: int = 0) -> Average:
        first = self.price // self.day + 1
        return Average(of, evenly([self.day * (first + day) + back for day in range(MEMORY_DAYS)]))

    def week(self) -> Weights:
        """A sample of the last week that falls on every time of day."""
        stride = 7 * self.hour // 2
        return evenly(range(self.price, self.price + 7 * self.day, stride))


def market_signals(clock: Clock) -> list[Signal]:
    return [*_system(clock), *_prices(clock), *_day_ahead(clock), *_regimes(clock)]


def running_signals(clock: Clock) -> list[Signal]:
    """From within-period data, which is newer than any settled period."""
    imbalance, price = (
        Average(name, fading(0, 0.1, clock.price))
        for name in ("running_imbalance", "running_price")
    )
    return [
        Signal("running_imbalance", "both", "running", imbalance),
        Signal("running_imbalance_near_zero", "direction", "running", imbalance, None, (-0.5, 0.5)),
        Signal("running_price", "both", "price", price, ANCHOR),
    ]


def _system(clock: Clock) -> list[Signal]:
    last = clock.price

    def imbalance(age: int) -> Average:
        return Average("imbalance", at(last + age))

    return [
        Signal("imbalance", "both", "imbalance", imbalance(0)),
        Signal("imbalance_near_zero", "direction", "imbalance", imbalance(0), None, (-0.5, 0.5)),
        Signal("imbalance_before", "direction", "imbalance", imbalance(1)),
        Signal("imbalance_hours", "direction", "imbalance", clock.recent("imbalance", 3)),
        Signal("imbalance_day", "direction", "imbalance", clock.recent("imbalance", 24)),
        Signal("imbalance_usual", "direction", "imbalance", clock.same_time("imbalance")),
        Signal(
            "imbalance_usual_last", "direction", "imbalance", clock.same_time("imbalance", last)
        ),
        Signal("side", "both", "none", Average("side", at(last))),
        Signal("side_before", "direction", "none", Average("side", at(last + 1))),
        Signal("side_hours", "direction", "none", clock.recent("side", 3)),
    ]


def _prices(clock: Clock) -> list[Signal]:
    last, traded = clock.price, clock.traded
    newest, before = (Average("traded", at(traded + age)) for age in (0, 1))
    week = Average("reference", clock.week())
    return [
        Signal("spread", "direction", "price", Average("spread", at(last))),
        Signal("spread_before", "direction", "price", Average("spread", at(last + 1))),
        Signal("spread_hours", "direction", "price", clock.recent("spread", 2)),
        Signal("spread_day", "direction", "price", clock.recent("spread", 12)),
        Signal("spread_usual", "direction", "price", clock.same_time("spread")),
        Signal("spread_size", "level", "price", clock.recent("spread_size", 2)),
        Signal("traded_change", "both", "price", newest, before),
        Signal(
            "traded_change_before", "direction", "price", before, Average("traded", at(traded + 2))
        ),
        Signal("anchor", "direction", "price", ANCHOR, None, (-10, 10)),
        Signal("anchor_near_zero", "both", "price", ANCHOR, None, (-1, 1)),
        Signal("anchor_below_week", "level", "price", ANCHOR, week, (-4, 0)),
        Signal("anchor_above_week", "level", "price", ANCHOR, week, (0, 4)),
    ]


def _day_ahead(clock: Clock) -> list[Signal]:
    hour, traded = clock.hour, clock.traded

    def price(back: int) -> Average:
        return Average("day_ahead", at(back))

    now, around = price(0), Average("day_ahead", evenly(range(-6 * hour, 6 * hour + 1)))
    return [
        Signal("premium", "both", "price", Average("premium", at(traded))),
        Signal("premium_before", "direction", "price", Average("premium", at(traded + 1))),
        Signal("premium_hours", "direction", "price", clock.recent("premium", 3, traded)),
        Signal("premium_day", "direction", "price", clock.recent("premium", 24, traded)),
        Signal("premium_size", "level", "price", clock.recent("premium_size", 1, traded)),
        Signal("ramp_ahead", "both", "price", price(-hour), now),
        Signal("ramp_behind", "both", "price", now, price(hour)),
        Signal("ramp_since_last", "both", "price", now, price(clock.price)),
        Signal("ramp_in_hour", "both", "price", price(-hour), price(hour), within_hour=True),
        Signal("ramp_in_last_hour", "direction", "price", now, price(2 * hour), within_hour=True),
        Signal("peak", "both", "price", now, around, (0, 3)),
        Signal("trough", "both", "price", now, around, (-3, 0)),
    ]


def _regimes(clock: Clock) -> list[Signal]:
    """Each regime's price keeps to the level of the plants that were last called."""
    signals = []
    for side, sign in (("short", 1), ("long", -1)):
        price = f"{side}_price"
        newest = Average(price, fading(clock.price, 0.35 * clock.hour, clock.day))
        hours, day = (
            Average(price, fading(clock.price, 2 * clock.hour, clock.day)),
            clock.recent(price, 12),
        )
        near = (-5, 0.5) if sign > 0 else (-0.5, 5)
        crossed = (-5, 1) if sign > 0 else (-1, 5)
        signals += [
            Signal(f"{price}_last", "level", "price", Average(price, at(clock.price)), ANCHOR),
            Signal(f"{price}_newest", "both", "price", newest, ANCHOR, (-5, 5)),
            Signal(f"{price}_newest_near", "level", "price", newest, ANCHOR, near),
            Signal(f"{price}_hours", "both", "price", hours, ANCHOR, (-5, 5)),
            Signal(f"{price}_day", "both", "price", day, ANCHOR, (-5, 5)),
            Signal(f"{price}_day_near", "both", "price", day, ANCHOR, crossed),
            Signal(f"{side}_spread_hours", "direction", "price", clock.recent(f"{side}_spread", 2)),
            Signal(f"{side}_spread_day", "direction", "price", clock.recent(f"{side}_spread", 12)),
        ]
    return signals
