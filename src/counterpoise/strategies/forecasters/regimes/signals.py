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


class LaggedAverage(NamedTuple):
    of: str
    weights: Weights


def at(back: int) -> Weights:
    return {back: 1.0}


def evenly(backs: Collection[int]) -> Weights:
    return dict.fromkeys(backs, 1.0)


def fading(first: int, half_life: float, count: int) -> Weights:
    return {first + age: 0.5 ** (age / half_life) for age in range(count)}


class RegimeSignal(NamedTuple):
    name: str
    use: Use
    """Whether it tells which way the system will be, or where each way's price lies."""
    unit: Unit
    plus: LaggedAverage | str
    minus: LaggedAverage | str | None = None
    bounds: tuple[float, float] = (-3, 3)
    """In typical sizes of its unit. A narrow range lets a linear model bend there."""
    within_hour: bool = False
    """Hourly products leave opposite imbalances in the two halves of a ramping hour."""


class PeriodCounts(NamedTuple):
    """Lengths of time, as numbers of settlement periods."""

    hour: int
    price: int
    """From the period forecast back to the newest known imbalance price."""
    traded: int
    """From the period forecast back to the newest known traded price."""

    @property
    def day(self) -> int:
        return 24 * self.hour

    def recent(self, of: str, hours: float, first: int | None = None) -> LaggedAverage:
        """Fading with this half-life, over at most a day."""
        count = min(self.day, round(8 * hours * self.hour) + 1)
        return LaggedAverage(
            of, fading(self.price if first is None else first, hours * self.hour, count)
        )

    def newest(self, of: str, first: int) -> LaggedAverage:
        return LaggedAverage(of, fading(first, 0.1, self.day))

    def same_time(self, of: str, back: int = 0) -> LaggedAverage:
        first = self.price // self.day + 1
        return LaggedAverage(
            of, evenly([self.day * (first + day) + back for day in range(MEMORY_DAYS)])
        )

    def week(self) -> Weights:
        """A sample of the last week that falls on every time of day."""
        stride = 7 * self.hour // 2
        return evenly(range(self.price, self.price + 7 * self.day, stride))


def market_signals(counts: PeriodCounts) -> list[RegimeSignal]:
    return [*_system(counts), *_prices(counts), *_day_ahead(counts), *_regimes(counts)]


def running_signals(counts: PeriodCounts) -> list[RegimeSignal]:
    """From within-period data, which is newer than any settled period."""
    imbalance, price = (
        LaggedAverage(name, fading(0, 0.1, counts.price))
        for name in ("running_imbalance", "running_price")
    )
    return [
        RegimeSignal("running_imbalance", "both", "running", imbalance),
        RegimeSignal(
            "running_imbalance_near_zero", "direction", "running", imbalance, None, (-0.5, 0.5)
        ),
        RegimeSignal("running_price", "both", "price", price, ANCHOR),
    ]


def _system(counts: PeriodCounts) -> list[RegimeSignal]:
    last = counts.price

    def imbalance(age: int) -> LaggedAverage:
        return LaggedAverage("imbalance", at(last + age))

    return [
        RegimeSignal("imbalance", "both", "imbalance", imbalance(0)),
        RegimeSignal(
            "imbalance_near_zero", "direction", "imbalance", imbalance(0), None, (-0.5, 0.5)
        ),
        RegimeSignal("imbalance_before", "direction", "imbalance", imbalance(1)),
        RegimeSignal("imbalance_hours", "direction", "imbalance", counts.recent("imbalance", 3)),
        RegimeSignal("imbalance_day", "direction", "imbalance", counts.recent("imbalance", 24)),
        RegimeSignal("imbalance_usual", "direction", "imbalance", counts.same_time("imbalance")),
        RegimeSignal(
            "imbalance_usual_last", "direction", "imbalance", counts.same_time("imbalance", last)
        ),
        RegimeSignal("side", "both", "none", LaggedAverage("side", at(last))),
        RegimeSignal("side_before", "direction", "none", LaggedAverage("side", at(last + 1))),
        RegimeSignal("side_hours", "direction", "none", counts.recent("side", 3)),
    ]


def _prices(counts: PeriodCounts) -> list[RegimeSignal]:
    last, traded = counts.price, counts.traded
    newest, before = (LaggedAverage("traded", at(traded + age)) for age in (0, 1))
    week = LaggedAverage("reference", counts.week())
    return [
        RegimeSignal("spread", "direction", "price", LaggedAverage("spread", at(last))),
        RegimeSignal("spread_before", "direction", "price", LaggedAverage("spread", at(last + 1))),
        RegimeSignal("spread_hours", "direction", "price", counts.recent("spread", 2)),
        RegimeSignal("spread_day", "direction", "price", counts.recent("spread", 12)),
        RegimeSignal("spread_usual", "direction", "price", counts.same_time("spread")),
        RegimeSignal("spread_size", "level", "price", counts.recent("spread_size", 2)),
        RegimeSignal("traded_change", "both", "price", newest, before),
        RegimeSignal(
            "traded_change_before",
            "direction",
            "price",
            before,
            LaggedAverage("traded", at(traded + 2)),
        ),
        RegimeSignal("anchor", "direction", "price", ANCHOR, None, (-10, 10)),
        RegimeSignal("anchor_near_zero", "both", "price", ANCHOR, None, (-1, 1)),
        RegimeSignal("anchor_below_week", "level", "price", ANCHOR, week, (-4, 0)),
        RegimeSignal("anchor_above_week", "level", "price", ANCHOR, week, (0, 4)),
    ]


def _day_ahead(counts: PeriodCounts) -> list[RegimeSignal]:
    hour, traded = counts.hour, counts.traded

    def price(back: int) -> LaggedAverage:
        return LaggedAverage("day_ahead", at(back))

    now, around = price(0), LaggedAverage("day_ahead", evenly(range(-6 * hour, 6 * hour + 1)))
    return [
        RegimeSignal("premium", "both", "price", LaggedAverage("premium", at(traded))),
        RegimeSignal(
            "premium_before", "direction", "price", LaggedAverage("premium", at(traded + 1))
        ),
        RegimeSignal("premium_hours", "direction", "price", counts.recent("premium", 3, traded)),
        RegimeSignal("premium_day", "direction", "price", counts.recent("premium", 24, traded)),
        RegimeSignal("premium_size", "level", "price", counts.recent("premium_size", 1, traded)),
        RegimeSignal("ramp_ahead", "both", "price", price(-hour), now),
        RegimeSignal("ramp_behind", "both", "price", now, price(hour)),
        RegimeSignal("ramp_since_last", "both", "price", now, price(counts.price)),
        RegimeSignal("ramp_in_hour", "both", "price", price(-hour), price(hour), within_hour=True),
        RegimeSignal(
            "ramp_in_last_hour", "direction", "price", now, price(2 * hour), within_hour=True
        ),
        RegimeSignal("peak", "both", "price", now, around, (0, 3)),
        RegimeSignal("trough", "both", "price", now, around, (-3, 0)),
    ]


def _regimes(counts: PeriodCounts) -> list[RegimeSignal]:
    """The price in each regime stays near the cost of the plants that were last activated."""
    signals = []
    for side, sign in (("short", 1), ("long", -1)):
        price = f"{side}_price"
        newest = LaggedAverage(price, fading(counts.price, 0.35 * counts.hour, counts.day))
        hours, day = (
            LaggedAverage(price, fading(counts.price, 2 * counts.hour, counts.day)),
            counts.recent(price, 12),
        )
        near = (-5, 0.5) if sign > 0 else (-0.5, 5)
        crossed = (-5, 1) if sign > 0 else (-1, 5)
        signals += [
            RegimeSignal(
                f"{price}_last", "level", "price", LaggedAverage(price, at(counts.price)), ANCHOR
            ),
            RegimeSignal(f"{price}_newest", "both", "price", newest, ANCHOR, (-5, 5)),
            RegimeSignal(f"{price}_newest_near", "level", "price", newest, ANCHOR, near),
            RegimeSignal(f"{price}_hours", "both", "price", hours, ANCHOR, (-5, 5)),
            RegimeSignal(f"{price}_day", "both", "price", day, ANCHOR, (-5, 5)),
            RegimeSignal(f"{price}_day_near", "both", "price", day, ANCHOR, crossed),
            RegimeSignal(
                f"{side}_spread_hours", "direction", "price", counts.recent(f"{side}_spread", 2)
            ),
            RegimeSignal(
                f"{side}_spread_day", "direction", "price", counts.recent(f"{side}_spread", 12)
            ),
        ]
    return signals
