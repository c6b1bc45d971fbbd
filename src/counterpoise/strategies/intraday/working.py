"""What a worked order bids, and when it stops waiting and crosses the spread.

An order that waits either fills at our side's best price, or is left with the imbalance. It bids
the mean of those two prices, weighted by the chance of each. The chance of being left grows as the
deadline nears, so the bid reaches the other side in time if, and only if, being left costs more.

Prices here are a buyer's, in ticks. A seller's are negated, so that higher is always keener.
"""

import math
from collections import deque
from typing import Annotated, NamedTuple

from msgspec import Meta

from counterpoise.market.instants import MINUTE, NEVER, Instant
from counterpoise.market.settings import Positive, Settings

_STEPS_IN_SPREAD = 5
"""A smaller move than one of these is not worth a message, or a place in the queue."""


class Working(Settings, frozen=True):
    """The `[intraday.working]` section."""

    urgency_minutes: Annotated[float, Meta(ge=0.1, le=600)] = 1
    """The chance of being left grows e-fold in this time."""
    imbalance_cost_per_mwh: Annotated[float, Meta(ge=0, le=1e6)] = 10
    """What being left is taken to cost, where the strategy puts no price on it."""
    follow_seconds: Annotated[float, Meta(ge=1, le=600)] = 5
    """How long a keener price must stand before an order follows it."""
    show_mw: Positive = 5
    """The most that an order shows."""
    stale_minutes: Annotated[float, Meta(ge=0.1, le=600)] = 10
    """No order rests in a book that has been silent for this long."""

    def urgency(self, left_ms: int) -> float:
        """The chance of being left, which is 1 from the deadline on."""
        return math.exp(-max(left_ms, 0) / (self.urgency_minutes * MINUTE))


class Touch(NamedTuple):
    """The best prices of other traders."""

    near: int
    """On our side."""
    far: int | None


class Stake(NamedTuple):
    left_ticks: float
    """The price at which buying is as good as being left with the imbalance."""
    limit_ticks: int
    """The most that the last lot may cost."""


def resting_limit_ticks(worth_ticks: int, touch: Touch) -> int:
    """A resting order tends to fill just as the price falls, by about half the spread."""
    return worth_ticks - (0 if touch.far is None else max(touch.far - touch.near, 0) // 2)


def reservation_ticks(near: int, stake: Stake, urgency: float) -> int:
    """What waiting is expected to cost, and so the most that is worth paying now."""
    return math.floor(near + urgency * (stake.left_ticks - near) + 1e-9)


def resting_ticks(touch: Touch, stake: Stake, urgency: float) -> int:
    """At least first in the queue, if that is worth it, and never through the other side."""
    keenest = stake.limit_ticks if touch.far is None else min(stake.limit_ticks, touch.far - 1)
    return min(max(reservation_ticks(touch.near, stake, urgency), touch.near + 1), keenest)


def next_ticks(held: int, now: Touch, steady: Touch, stake: Stake, urgency: float) -> int:
    """An order backs off as soon as the market does, and advances only on what has stood."""
    spread = stake.left_ticks - now.near if now.far is None else now.far - now.near
    step = max(spread / _STEPS_IN_SPREAD, 1)
    fair, settled = resting_ticks(now, stake, urgency), resting_ticks(steady, stake, urgency)
    if held > stake.limit_ticks or held - fair >= step:
        return min(fair, settled)
    outbid = held < min(steady.near, settled)
    return min(fair, settled) if outbid or settled - held >= step else held


class RecentTouches:
    """The best prices of the last moments, so that a flicker leads an order nowhere."""

    def __init__(self, touch: Touch) -> None:
        self.latest = touch
        self._earlier: deque[tuple[Instant, Touch]] = deque()
        """Each with the time at which it is forgotten."""

    @property
    def settles_at(self) -> Instant:
        """When the oldest is forgotten, which may let an order advance."""
        return self._earlier[0][0] if self._earlier else NEVER

    def see(self, touch: Touch, own_ticks: int | None, now: Instant, memory_ms: int) -> None:
        while self.settles_at <= now:
            self._earlier.popleft()
        # A book may show our own order, and others may join it. Neither is a market to follow.
        if touch.near == own_ticks:
            touch = touch._replace(near=min(touch.near, self.latest.near))
        if touch != self.latest:
            self._earlier.append((now + memory_ms, self.latest))
            self.latest = touch

    def steady(self) -> Touch:
        """The least keen of them."""
        touches = self._all()
        fars = (touch.far for touch in touches if touch.far is not None)
        return Touch(min(touch.near for touch in touches), min(fars, default=None))

    def always_offered(self, ticks: int) -> bool:
        return all(touch.far is not None and touch.far <= ticks for touch in self._all())

    def _all(self) -> list[Touch]:
        return [self.latest, *(touch for _, touch in self._earlier)]
