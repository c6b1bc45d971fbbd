"""Reads the portfolio from the exchange, for reconciliation: first orders, then trades."""

import asyncio

import aiohttp

from counterpoise.adapters.ports import Emit
from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.continuous.look_back import (
    CLOCK_MARGIN_MS,
    AccountSpan,
    LookBack,
    Unreconciled,
)
from counterpoise.adapters.venues.nordpool.connection import Connection, Endpoint
from counterpoise.adapters.venues.nordpool.own_orders import OwnOrders
from counterpoise.adapters.venues.nordpool.own_trades import OwnTrades
from counterpoise.adapters.venues.nordpool.past_trades import PastTrades
from counterpoise.adapters.venues.nordpool.rows import NordPoolTrade
from counterpoise.market.errors import OperationError
from counterpoise.market.events import VenueReconciled
from counterpoise.market.instants import NEVER, Instant
from counterpoise.market.orders import Segment, VenueAbilities

ORDERS = "orderExecutionReport"
TRADES = "privateTrade"


class PortfolioReader:
    def __init__(
        self, endpoint: Endpoint, orders: OwnOrders, trades: OwnTrades, emit: Emit
    ) -> None:
        rest_url = endpoint.settings.rest_url
        self._past = PastTrades(rest_url, endpoint.tokens) if rest_url else None
        self._clock = endpoint.clock
        self._wait_s = endpoint.settings.snapshot_wait_seconds
        self._abilities = VenueAbilities(amends=endpoint.settings.amend_in_place, icebergs=True)
        self._orders = orders
        self._trades = trades
        self._emit = emit
        self._look_back = LookBack(trades)
        self._streamed_since: Instant = NEVER
        """From when the trade topic alone is known to have shown everything."""

    def ask(self, since: Instant) -> None:
        self._look_back.ask(since)

    def start_afresh(self) -> None:
        self._look_back.start_afresh()
        self._streamed_since = NEVER

    def note_snapshot(self, trades: list[NordPoolTrade]) -> None:
        times = (instant(trade.trade_time, NEVER) for trade in trades)
        self._streamed_since = min([self._streamed_since, *times])

    def is_due(self, connection: Connection) -> bool:
        if connection.subscriptions[TRADES].broken:
            self.start_afresh()
        return (
            self._look_back.is_due(self._clock())
            or connection.subscriptions[ORDERS].broken
            or self._orders.in_doubt()
            or bool(self._trades.unread)
        )

    async def reconcile(self, connection: Connection, session: aiohttp.ClientSession) -> None:
        try:
            with self._look_back.reading(self._clock()) as span:
                found = await self._read_orders(connection, twice=span.thorough)
                await self._read_trades(connection, session, span)
        except BaseException:
            self.start_afresh()
            raise
        self._announce(found, span.since, span.as_of)

    async def _read_orders(self, connection: Connection, *, twice: bool) -> set[str]:
        """An order counts as gone only if two reads lack it: a snapshot may be lost or empty."""
        self._orders.begin_reading()
        await self._read_snapshot(connection, ORDERS)
        if twice or self._orders.missing_from_reading():
            await self._read_snapshot(connection, ORDERS)
        return self._orders.end_reading()

    async def _read_trades(
        self, connection: Connection, session: aiohttp.ClientSession, span: AccountSpan
    ) -> None:
        if connection.subscriptions[TRADES].broken:
            self.start_afresh()
        self._streamed_since = min(self._streamed_since, self._clock())
        self._trades.begin_listing()
        await self._read_snapshot(connection, TRADES)
        past = []
        if self._past is not None:
            try:
                past = await self._past.read(
                    session, span.read_from, self._clock() + CLOCK_MARGIN_MS
                )
            except OperationError as error:
                raise Unreconciled(f"cannot read past trades: {error}") from None
        for event in self._trades.read(past, self._clock()):
            self._emit(event)
        # Only REST says how far back it reaches.
        if self._past:
            self._look_back.end_listing(span)
        if self._trades.unread:
            trade_id = next(iter(self._trades.unread))
            raise Unreconciled(f"trade {trade_id!r} lacks a known contract, a price or a quantity")

    async def _read_snapshot(self, connection: Connection, topic: str) -> None:
        """An empty snapshot may never come, and a long one has no end mark.

        So it is whole when, after a pause and a round trip, no further part has arrived.
        """
        while True:
            subscription = await connection.subscribe(topic)
            await connection.answered(topic, self._wait_s)
            parts = -1
            while parts != subscription.snapshot_parts:
                parts = subscription.snapshot_parts
                await asyncio.sleep(self._wait_s)
                await connection.round_trip()
            if not subscription.broken:
                return
            if topic == TRADES:
                self.start_afresh()

    def _announce(self, found: set[str], since: Instant, as_of: Instant) -> None:
        now, traded = self._clock(), self._trades.traded_kw()
        complete = self._past is not None
        listed, ended = self._orders.announce(
            found, as_of, lambda key: traded[key] if complete else None, now
        )
        for event in ended:
            self._emit(event)
        fills, cancelled = self._trades.fills_since(since), self._trades.cancelled_ids()
        complete_since = since if complete else max(since, self._streamed_since)
        self._emit(
            VenueReconciled(
                now,
                Segment.INTRADAY,
                as_of,
                tuple(listed),
                fills,
                cancelled,
                complete_since,
                self._abilities,
            )
        )
        self._look_back.forget_old(now)
