"""A desk that ignores every limit, and a strategy that raises or talks nonsense."""

import math
from typing import Any

from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.gateway import OrderIntent
from counterpoise.market.instants import SECOND
from counterpoise.market.orders import Segment, TimeInForce
from counterpoise.strategies.interfaces import Target
from counterpoise.strategies.intraday.basic import FollowSign
from tests.bot.engine.faults.scene import BEGIN, CONTRACTS, FAIR_PRICE, STORM_MS

_NONSENSE = (
    *(ZeroDivisionError(), SystemExit(1), None, "buy", (1.0, "a tuple")),
    *(Target(value, "") for value in (math.nan, math.inf, -1e12, "2")),
    Target(1.0, "", limit_price=math.nan),
)


class Reckless(Desk):
    """Orders, amends and cancels at random, and leaves the limits to the engine."""

    def __init__(self, context, gateway, rng):
        super().__init__(context, gateway)
        self.rng = rng

    def open_contracts(self):
        return CONTRACTS[:1]

    def review(self):
        now, rng = self.context.now, self.rng
        self.reviews.take_due(now)
        if now >= BEGIN + STORM_MS:
            return
        self.reviews.pause(CONTRACTS[0], now + rng.randrange(8 * SECOND))
        self.reviews.request(CONTRACTS[:1], now)
        orders = self.context.open_orders(Segment.INTRADAY)
        if orders and rng.random() < 0.3:
            self.gateway.cancel(rng.choice(orders).order.id, "a whim")
        working = [each for each in orders if each.state == "working"]
        if orders and rng.random() < (0.8 if working else 0.1):
            order = rng.choice(working or orders).order
            lots = rng.choice((None, order.side * rng.randint(1, 60)))
            ticks = rng.choice((None, order.limit_ticks - order.side, rng.randint(-5000, 5000)))
            self.gateway.amend(order.id, limit_ticks=ticks, lots=lots)
            return
        lots, ticks = rng.choice((-1, 1)) * rng.randint(1, 55), rng.randint(-5000, 5000)
        lives = rng.choice((None, rng.randint(5, 200) * SECOND))
        kind = TimeInForce.RESTING if lives else TimeInForce.IMMEDIATE
        expires_at = lives and now + lives
        self.gateway.submit(OrderIntent(rng.choice(CONTRACTS), lots, ticks, kind, expires_at))


class Restless(Reckless):
    """Keeps a small bid and offer in one book, and moves them all the time."""

    def review(self):
        now, rng, contract = self.context.now, self.rng, CONTRACTS[0]
        self.reviews.take_due(now)
        if now >= BEGIN + STORM_MS:
            return
        self.reviews.pause(contract, now + rng.randrange(6 * SECOND))
        self.reviews.request([contract], now)
        orders = self.context.open_orders(Segment.INTRADAY)
        for side in (1, -1):
            ours = [each for each in orders if each.order.side == side]
            lots, ticks = side * rng.randint(1, 40), rng.randint(-900, -100)
            if not ours:
                terms = contract, lots, ticks, TimeInForce.RESTING, now + 200 * SECOND
                self.gateway.submit(OrderIntent(*terms))
            elif ours[0].state == "working":
                self.gateway.amend(ours[0].order.id, limit_ticks=ticks, lots=lots)


class Quirks:
    """What a strategy does to the answers that it should have given."""

    def __init__(self, rng, seen, judge):
        self.rng, self.seen, self.judge = rng, seen, judge
        self.broken = False
        self.overreach = rng.choice((1, 1, 20))
        judge.worst_price_gap = self.worst_price_gap = rng.choice((None, 0.5))

    def applied_to(self, target):
        if self.broken:
            self.broken = False
            self.seen["faulty_strategy"] += 1
            self.judge.strategy_failed()
            if isinstance(answer := self.rng.choice(_NONSENSE), BaseException):
                raise answer.with_traceback(None)
            return answer
        target = target._replace(trade_mwh=target.trade_mwh * self.overreach)
        if self.worst_price_gap is None:
            return target
        gap = math.copysign(self.worst_price_gap, target.trade_mwh)
        return target._replace(limit_price=FAIR_PRICE + gap)


class Unreliable(FollowSign, frozen=True, tag="unreliable"):
    quirks: Any = None

    def decide(self, situation):
        return self.quirks.applied_to(FollowSign.decide(self, situation))
