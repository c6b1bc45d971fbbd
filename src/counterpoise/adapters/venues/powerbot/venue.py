"""An exchange behind the gateway as a live venue. It carries the books too."""

import asyncio
import logging
from collections.abc import Sequence

from counterpoise.adapters.ports import Check, Clock, Emit
from counterpoise.adapters.venues.continuous.look_back import Unreconciled
from counterpoise.adapters.venues.continuous.outgoing import OutgoingOrders
from counterpoise.adapters.venues.continuous.sockets import (
    pause_after,
    retry_backoff,
    until_first_ends,
)
from counterpoise.adapters.venues.continuous.throttle import SHARE_FOR_ORDERS, RequestThrottle
from counterpoise.adapters.venues.powerbot import rights
from counterpoise.adapters.venues.powerbot.feed import PowerBotFeed
from counterpoise.adapters.venues.powerbot.order_sender import OrderSender
from counterpoise.adapters.venues.powerbot.own_orders import OrderTracker
from counterpoise.adapters.venues.powerbot.own_trades import PortfolioTrades
from counterpoise.adapters.venues.powerbot.position_guard import PositionGuard
from counterpoise.adapters.venues.powerbot.reconciler import AccountReader
from counterpoise.adapters.venues.powerbot.rows import OwnOrdersMessage, OwnTradesMessage, read_rows
from counterpoise.adapters.venues.powerbot.settings import PowerBotSettings
from counterpoise.market.commands import CancelOrder, Reconcile, ResyncBook, VenueCommand
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import SECOND
from counterpoise.market.orders import exact
from counterpoise.market.rules import Market

log = logging.getLogger(__name__)

_TRADES_FOLLOW = 0.6
"""In polls: how long an order that has gone without a clear report waits for its trades."""


class PowerBotVenue:
    name = "powerbot"

    def __init__(
        self, settings: PowerBotSettings, market: Market, clock: Clock, fee_per_mwh: float
    ) -> None:
        if settings.portfolio is None:
            raise InputError("Live trading needs powerbot.portfolio: give the portfolio's id.")
        self._settings = settings
        self._clock = clock
        self._feed = feed = PowerBotFeed(settings, market, clock)
        contracts, emit = feed.contracts, feed.relay
        settle_ms = round(settings.poll_seconds * _TRADES_FOLLOW * SECOND)
        self._orders = orders = OrderTracker(settings.portfolio, contracts, emit, settle_ms)
        self._trades = trades = PortfolioTrades(settings, contracts, emit, exact(fee_per_mwh))
        self._throttle = RequestThrottle()
        self._outgoing = OutgoingOrders(contracts, self._throttle, orders.knows, clock, emit)
        self._reader = AccountReader(settings, feed, orders, trades, clock)
        guard = PositionGuard(orders, trades)
        self._sender = OrderSender(
            settings, feed, self._outgoing, orders, guard, self._look_again, clock
        )
        self._losses = 0
        feed.handlers |= {"orders": self._on_orders, "trades": self._on_trades}
        feed.on_trouble, feed.on_quota = self._suspend, self._on_quota
        feed.gateway.on_throttled = self._hold_orders

    @property
    def connected(self) -> bool:
        return self.trouble is None

    @property
    def trouble(self) -> str | None:
        return self._outgoing.trouble

    async def run(self, emit: Emit) -> None:
        self._feed.relay.connect(emit)
        self._suspend("connecting")
        async with self._feed.gateway.connected():
            await until_first_ends(self._feed.follow(), self._sender.run(), self._keep_reconciled())

    def send(self, commands: Sequence[VenueCommand]) -> None:
        for command in commands:
            if isinstance(command, Reconcile):
                self._reader.look_back.ask(command.since)
            elif not isinstance(command, CancelOrder):
                self._outgoing.put(command)
            elif not self._outgoing.withdraw(command.order_id):
                self._orders.cancel(command.order_id, self._clock())
        self._sender.wake.set()

    def resync(self, command: ResyncBook) -> None:
        self._feed.resync(command)

    async def check(self) -> list[Check]:
        async with self._feed.gateway.connected():
            checks = await self._feed.inspect()
            if not checks[0].passed:
                return checks
            step, settings = "powerbot portfolio", self._settings
            try:
                await self._require_rights()
                where = f"{settings.portfolio} may trade at {settings.exchange_url}"
                checks.append(Check(step, True, where))
                step = "powerbot account"
                account = self._reader.account(await self._reader.read())
                checks.append(Check(step, True, f"{len(account.fills):,} trades in 48 hours"))
            except OperationError as error:
                checks.append(Check(step, False, str(error)))
        return checks

    def _suspend(self, reason: str) -> None:
        self._losses += 1
        self._outgoing.suspend(reason)
        self._reader.look_back.start_afresh()

    def _look_again(self) -> None:
        self._reader.look_back.ask(self._clock())

    def _hold_orders(self, pause_s: float) -> None:
        self._throttle.note_refusal(self._clock(), round(pause_s * SECOND))
        self._outgoing.announce_throttle()

    def _on_quota(self, share_used: float) -> None:
        if share_used >= SHARE_FOR_ORDERS:
            self._hold_orders(2 * self._settings.poll_seconds)

    async def _keep_reconciled(self) -> None:
        scale_s = self._settings.retry_scale_s
        backoff = retry_backoff(scale_s)
        while True:
            pause_s = self._settings.tick_s
            try:
                if self._feed.trouble is None:
                    if self._reader.is_due():
                        await self._reconcile()
                elif self._orders.cancel_is_waiting():
                    await self._reader.read_orders()
                    pause_s = self._settings.poll_seconds
                backoff.reset()
            except OperationError as error:
                log.warning("Not trading through PowerBot: %s", error)
                self._suspend(self._feed.trouble or str(error))
                pause_s = pause_after(error, backoff, scale_s)
            self._sender.wake.set()
            await asyncio.sleep(pause_s)

    async def _reconcile(self) -> None:
        losses, resuming = self._losses, self._outgoing.trouble is not None
        if resuming:
            await self._require_rights()
        span = await self._reader.read()
        if losses != self._losses:
            # Reports may have been missed meanwhile, and what was asked for is still owed.
            self._reader.look_back.ask(span.since)
            return
        if resuming:
            log.info("Reconciled portfolio %s with PowerBot", self._settings.portfolio)
        self._outgoing.trouble = None
        self._feed.relay(self._reader.account(span))

    async def _require_rights(self) -> None:
        gateway, settings = self._feed.gateway, self._settings
        key = await rights.read_key(gateway)
        problem = rights.trading_problem(key, settings)
        if problem := problem or rights.area_problem(key, settings, self._feed.contracts.area):
            raise Unreconciled(gateway.quote(problem))
        for place, limit in enumerate(rights.count_limits(key, settings)):
            window_ms, now = limit.rolling_window_seconds * SECOND, self._clock()
            self._throttle.note_limit(str(place), window_ms, limit.allowed_order_count, 0, now)

    def _on_orders(self, body: bytes, after_gap: bool) -> None:
        if after_gap:
            self._look_again()
        for message in read_rows(body, OwnOrdersMessage):
            for row in message.orders or ():
                self._feed.books.note_company_order(row)
            self._orders.read(message.orders or (), self._clock())
        self._sender.wake.set()

    def _on_trades(self, body: bytes, after_gap: bool) -> None:
        if after_gap:
            self._reader.look_back.start_afresh()
        for message in read_rows(body, OwnTradesMessage):
            rows = [*(message.trades or ()), *(message.internal_trades or ())]
            self._trades.read(rows, next(self._trades.readings), self._clock())
