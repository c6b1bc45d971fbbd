"""Reads the portfolio from the gateway, for reconciliation: orders, trades, then positions."""

import asyncio
from itertools import pairwise

from counterpoise.adapters.ports import Clock
from counterpoise.adapters.venues.continuous.decoding import timestamp
from counterpoise.adapters.venues.continuous.look_back import (
    CLOCK_MARGIN_MS,
    AccountSpan,
    LookBack,
    Unreconciled,
)
from counterpoise.adapters.venues.powerbot.feed import PowerBotFeed
from counterpoise.adapters.venues.powerbot.gateway import Query
from counterpoise.adapters.venues.powerbot.own_orders import OrderTracker
from counterpoise.adapters.venues.powerbot.own_trades import PortfolioTrades
from counterpoise.adapters.venues.powerbot.position_guard import PositionGuard
from counterpoise.adapters.venues.powerbot.rows import (
    AreaBooks,
    GatewayOrder,
    GatewayTrade,
    kilowatts,
)
from counterpoise.adapters.venues.powerbot.settings import PowerBotSettings
from counterpoise.adapters.venues.powerbot.tracked_order import OPEN_STATES
from counterpoise.market.events import VenueReconciled
from counterpoise.market.instants import DAY, SECOND, Instant, to_iso
from counterpoise.market.orders import Contract, Segment, VenueAbilities

_ABILITIES = VenueAbilities(amends=True, icebergs=True)
_QUICK_EVERY = 12
"""In polls. The last message on a topic can be lost with no gap to show for it."""
_POSITION_TRIES = 5


class AccountReader:
    def __init__(
        self,
        settings: PowerBotSettings,
        feed: PowerBotFeed,
        orders: OrderTracker,
        trades: PortfolioTrades,
        clock: Clock,
    ) -> None:
        self.look_back = LookBack(trades)
        self._settings = settings
        self._feed = feed
        self._gateway = feed.gateway
        self._orders = orders
        self._trades = trades
        self._guard = PositionGuard(orders, trades)
        self._clock = clock
        self._read_at: Instant = 0
        self._ours: Query = {
            "exchanges": settings.exchange_id,
            "portfolio_ids": settings.portfolio or "",
            "delivery_areas": feed.contracts.area,
        }

    def is_due(self) -> bool:
        now = self._clock()
        return (
            self.look_back.is_due(now)
            or now - self._read_at >= _QUICK_EVERY * self._settings.poll_seconds * SECOND
            or self._orders.in_doubt(now)
            or bool(self._trades.unreadable)
        )

    async def read(self) -> AccountSpan:
        with self.look_back.reading(self._clock()) as span:
            await self.read_orders()
            self._trades.begin_listing()
            self._trades.unreadable.clear()
            await self._read_trades(span.read_from)
            self.look_back.end_listing(span)
            if self._trades.unreadable:
                name = self._gateway.quote(min(self._trades.unreadable))
                raise Unreconciled(f"trade {name} lacks a side, delivery time, price or quantity")
            if self._settings.position_guard:
                await self._agree_on_positions(span.as_of)
        self._read_at = span.as_of
        return span

    def account(self, span: AccountSpan) -> VenueReconciled:
        now, trades = self._clock(), self._trades
        listed = tuple(self._orders.settle(span.as_of, trades.traded_kw(), now))
        details = trades.fills_since(span.since), trades.cancelled_ids(), span.since, _ABILITIES
        self.look_back.forget_old(now)
        return VenueReconciled(now, Segment.INTRADAY, span.as_of, listed, *details)

    async def read_orders(self) -> None:
        as_of, url = self._clock(), f"{self._gateway.shared_api}/orders"
        query = {**self._ours, "status": list(OPEN_STATES)}
        rows = await self._gateway.pages(url, GatewayOrder, query, lambda row: row.order_id)
        for row in rows:
            self._feed.books.note_company_order(row)
        self._orders.read_listing(rows, as_of, self._clock())

    async def _read_trades(self, since: Instant) -> None:
        """By the day, and the last minutes apart, so that a long list holds still between pages."""
        now = self._clock()
        bounds = [*range(since, now - 2 * CLOCK_MARGIN_MS, DAY)]
        bounds += [now - CLOCK_MARGIN_MS if bounds else since, now + CLOCK_MARGIN_MS]
        for start, end in pairwise(bounds):
            span = {"from_execution_time": timestamp(start), "to_execution_time": timestamp(end)}
            for path, extra in (("trades", {"active_only": "false"}), ("internal-trades", {})):
                url, reading = f"{self._gateway.shared_api}/{path}", next(self._trades.readings)
                query = {**self._ours, **span, **extra}
                rows = await self._gateway.pages(url, GatewayTrade, query, lambda row: row.key)
                self._trades.read_listing(rows, reading, self._clock())

    async def _agree_on_positions(self, as_of: Instant) -> None:
        """Trades may be listed late, and only the net position shows that one is still to come."""
        differing = await self._differing_positions()
        for attempt in range(1, _POSITION_TRIES):
            if not differing:
                return
            await asyncio.sleep(attempt * self._settings.tick_s)
            await self._read_trades(as_of - CLOCK_MARGIN_MS)
            latest = await self._differing_positions()
            differing = {contract: latest[contract] for contract in differing if contract in latest}
        if differing:
            contract = min(differing)
            raise Unreconciled(
                f"the gateway holds {differing[contract] / 1000:g} MW for "
                f"{to_iso(contract.start)}, and its trades come to "
                f"{self._trades.net_kw(contract) / 1000:g} MW"
            )

    async def _differing_positions(self) -> dict[Contract, int]:
        """The gateway's figure in kW, wherever it is not ours."""
        query = {
            "delivery_area": self._feed.contracts.area,
            "portfolio_id": self._settings.portfolio or "",
            "with_portfolio_information": "true",
        }
        books = await self._gateway.row(f"{self._gateway.api}/orderbooks", AreaBooks, query)
        stated = {
            row.contract: kilowatts(position.net_pos)
            for row in books.contracts or ()
            for position in row.portfolio_information or ()
            if row.contract and position.net_pos is not None
            if position.portfolio_id == self._settings.portfolio
        }
        now = self._clock()
        return {key: kw for key, kw in stated.items() if not self._guard.agrees(key, kw, now)}
