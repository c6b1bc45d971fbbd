"""The real adapter, connected to the simulated gateway."""

import os
from contextlib import asynccontextmanager
from unittest.mock import patch

import msgspec

from counterpoise.adapters.venues.powerbot.feed import PowerBotFeed
from counterpoise.adapters.venues.powerbot.settings import PowerBotSettings
from counterpoise.adapters.venues.powerbot.venue import PowerBotVenue
from counterpoise.market import events as ev
from counterpoise.market.commands import AmendOrder
from counterpoise.market.markets import find_market
from tests.adapters.venues.nordpool.rig import Rig, adapter_running, as_exchange_fills
from tests.exchange.matching import PORTFOLIO, now_ms
from tests.exchange.powerbot.gateway import Gateway
from tests.exchange.powerbot.switches import Quirks

QUICK = {"poll_seconds": 0.5, "timeout_seconds": 120}
"""Short pauses, and time-outs that a busy machine does not reach."""


def build(gateway, kind=PowerBotVenue, market="gb", key=None, fee_per_mwh=0, **changes):
    values = {**gateway.settings(), **QUICK, **changes}
    settings = msgspec.convert(values, PowerBotSettings)
    with patch.dict(os.environ, {"POWERBOT_API_KEY": key} if key else gateway.environment()):
        fee = [fee_per_mwh] if kind is PowerBotVenue else []
        return kind(settings, find_market(market), now_ms, *fee)


def client_id(order):
    return order.text and order.text.split(":")[1]


def portfolio_fills(market):
    """As `market.fills()`, with the bot's order ids, which travel in the text."""
    return {
        (trade.id, leg.side): (client_id(leg), sign * trade.quantity, trade.price)
        for trade in market.trades
        for leg in trade.legs
        if leg.portfolio == PORTFOLIO and trade.state != "CANCELLED"
        for sign in [1 if leg.side == "BUY" else -1]
    }


def as_gateway_fills(fills):
    found = as_exchange_fills(fills).items()
    return {(key.removeprefix("internal-"), side): fill for (key, side), fill in found}


class GatewayRig(Rig):
    @property
    def market(self):
        return self.exchange.market

    def offer(self, side, price, lots, *portfolio, **details):
        return self.market.place(self.listed, side, price, lots * 100, *portfolio, **details)

    def hand_trade(self, lots=10, price=5000):
        self.offer("SELL", price, lots)
        self.offer("BUY", price, lots, PORTFOLIO)
        return self.market.trades[-1]

    async def rest(self, lots, price, **changes):
        order = self.submit(lots, price, resting=True, **changes)
        await self.next(ev.OrderAccepted, order)
        return order, next(o for o in self.market.orders if client_id(o) == order.id)

    def amend(self, order, lots, price, number=1):
        amended = msgspec.structs.replace(order, lots=lots, limit_ticks=price)
        self.adapter.send([AmendOrder(amended, number)])
        return amended

    def has_every_fill(self):
        return as_gateway_fills(self.fills().values()) == portfolio_fills(self.market)

    def has_the_book(self):
        depth = (self.market.depth(self.listed, side) for side in ("BUY", "SELL"))
        return self.book() == tuple([(price, kw // 100) for price, kw in side] for side in depth)


@asynccontextmanager
async def connected(gateway, kind=PowerBotVenue, *, wait=True, **options):
    rig = GatewayRig(gateway, build(gateway, kind, **options))
    async with adapter_running(rig, is_feed=kind is PowerBotFeed, wait=wait):
        yield rig


@asynccontextmanager
async def trading(kind=PowerBotVenue, settings=None, **quirks):
    async with (
        Gateway(Quirks(**quirks)) as gateway,
        connected(gateway, kind, **settings or {}) as rig,
    ):
        yield rig
