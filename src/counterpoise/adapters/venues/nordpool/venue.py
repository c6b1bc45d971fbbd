"""The intraday exchange as a live venue. It carries the books too."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial

import aiohttp

from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.net.http import open_session
from counterpoise.adapters.ports import Check, Clock, Emit
from counterpoise.adapters.venues.continuous.look_back import Unreconciled
from counterpoise.adapters.venues.continuous.outgoing import EventRelay, OutgoingOrders
from counterpoise.adapters.venues.continuous.sockets import until_first_ends
from counterpoise.adapters.venues.nordpool import rows
from counterpoise.adapters.venues.nordpool.connection import (
    Connection,
    Endpoint,
    connect,
    stay_connected,
)
from counterpoise.adapters.venues.nordpool.feed import NordPoolFeed
from counterpoise.adapters.venues.nordpool.own_orders import OwnOrders
from counterpoise.adapters.venues.nordpool.own_trades import OwnTrades
from counterpoise.adapters.venues.nordpool.past_trades import PastTrades
from counterpoise.adapters.venues.nordpool.reconciler import (
    ORDERS,
    TRADES,
    PortfolioReader,
)
from counterpoise.adapters.venues.nordpool.requests import (
    delete_request,
    entry_request,
    modify_request,
)
from counterpoise.adapters.venues.nordpool.rights import Rights
from counterpoise.adapters.venues.nordpool.rows import read_rows
from counterpoise.adapters.venues.nordpool.sequencing import TopicMessage
from counterpoise.adapters.venues.nordpool.settings import NordPoolSettings
from counterpoise.adapters.venues.nordpool.throttle import Throttle
from counterpoise.adapters.venues.nordpool.tokens import Tokens
from counterpoise.market.commands import (
    AmendOrder,
    CancelOrder,
    Reconcile,
    ResyncBook,
    VenueCommand,
)
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import HOUR
from counterpoise.market.orders import Order, exact
from counterpoise.market.rules import Market

log = logging.getLogger(__name__)

_CONFIGURATION = "configuration"


class NordPoolVenue:
    name = "nordpool"

    def __init__(
        self, settings: NordPoolSettings, market: Market, clock: Clock, fee_per_mwh: float
    ) -> None:
        """The fee is booked on every fill, since the exchange's reports carry none."""
        if settings.portfolio is None:
            raise InputError("Live trading needs nordpool.portfolio: give the portfolio's id.")
        self._settings = settings
        self._portfolio = portfolio = settings.portfolio.strip()
        self._clock = clock
        self._feed = NordPoolFeed(settings, market, clock)
        self._catalogue = catalogue = self._feed.catalogue
        tokens = Tokens(settings.login())
        self._endpoint = Endpoint(settings.trading_url, _CONFIGURATION, settings, tokens, clock)
        self._emit = emit = EventRelay()
        self._orders = OwnOrders(portfolio, catalogue, emit, self._endpoint.quote)
        self._trades = OwnTrades(portfolio, catalogue, self._orders, exact(fee_per_mwh))
        self._reconciler = PortfolioReader(self._endpoint, self._orders, self._trades, emit)
        self._rights = Rights(portfolio)
        self._throttle = Throttle()
        self._outgoing = OutgoingOrders(catalogue, self._throttle, self._orders.knows, clock, emit)
        self._work = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._outgoing.trouble is None and self._feed.connected

    @property
    def trouble(self) -> str | None:
        return self._outgoing.trouble or self._feed.trouble

    async def run(self, emit: Emit) -> None:
        self._emit.connect(emit)
        self._outgoing.suspend("connecting")
        try:
            await until_first_ends(self._feed.run(emit), self._stay_connected())
        finally:
            self._on_loss("the trading connection has stopped")

    def send(self, commands: Sequence[VenueCommand]) -> None:
        for command in commands:
            if isinstance(command, Reconcile):
                self._reconciler.ask(command.since)
            elif not isinstance(command, CancelOrder):
                self._outgoing.put(command)
            elif not self._outgoing.withdraw(command.order_id):
                self._orders.cancel(command.order_id, self._clock())
        self._work.set()

    def resync(self, command: ResyncBook) -> None:
        self._feed.resync(command)

    async def check(self) -> list[Check]:
        checks = await self._feed.check()
        if not checks[0].passed:
            return checks
        async with open_session() as session:
            checks.append(await self._check_portfolio(session))
            if self._settings.rest_url:
                checks.append(await self._check_past_trades(session))
        return checks

    async def _check_portfolio(self, session: aiohttp.ClientSession) -> Check:
        async def read_rights(connection: Connection) -> None:
            await self._subscribe_account(connection)
            await connection.round_trip()

        try:
            async with connect(self._endpoint, session) as connection:
                await connection.serve(read_rights(connection))
            self._require_rights()
        except OperationError as error:
            return Check("nordpool portfolio", False, str(error))
        detail = f"{self._portfolio} may trade at {self._endpoint.url}"
        return Check("nordpool portfolio", True, detail)

    async def _check_past_trades(self, session: aiohttp.ClientSession) -> Check:
        past, now = PastTrades(self._settings.rest_url, self._endpoint.tokens), self._clock()
        try:
            count = len({trade.trade_id for trade in await past.read(session, now - HOUR, now)})
        except OperationError as error:
            return Check("nordpool past trades", False, str(error))
        return Check("nordpool past trades", True, f"{count} in the last hour")

    async def _stay_connected(self) -> None:
        # Reports for the whole company arrive, and only the area tells which are ours.
        while self._catalogue.area_id is None:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        async with open_session() as session:
            use = partial(self._use, session)
            await stay_connected(self._endpoint, session, use, self._on_loss)

    async def _use(self, session: aiohttp.ClientSession, connection: Connection) -> None:
        self._reconciler.start_afresh()
        await self._subscribe_account(connection)
        await connection.subscribe(ORDERS, self._on_reports)
        await connection.subscribe(TRADES, self._on_trades)
        await connection.serve(self._write(connection), self._keep_reconciled(connection, session))

    async def _subscribe_account(self, connection: Connection) -> None:
        await connection.subscribe("throttlingLimits", self._on_user_limits)
        await connection.subscribe("companyThrottlingLimits", self._on_company_limits)
        await connection.subscribe(_CONFIGURATION, self._on_configuration)

    def _on_loss(self, reason: str) -> None:
        self._outgoing.suspend(reason)
        self._orders.lose_unanswered(reason, self._clock())

    async def _keep_reconciled(
        self, connection: Connection, session: aiohttp.ClientSession
    ) -> None:
        wait_s = self._settings.snapshot_wait_seconds
        backoff = Backoff(wait_s, 4 * self._settings.timeout_seconds)
        while True:
            try:
                if self._reconciler.is_due(connection):
                    if self._outgoing.trouble is not None:
                        await connection.round_trip()
                    self._require_rights()
                    await self._reconciler.reconcile(connection, session)
                    if self._outgoing.trouble is not None:
                        log.info("Reconciled portfolio %s with Nord Pool", self._portfolio)
                    self._outgoing.trouble = None
                    backoff.reset()
            except Unreconciled as error:
                log.warning("Not trading on Nord Pool: %s", error)
                self._outgoing.suspend(str(error))
                self._reconciler.start_afresh()
                await asyncio.sleep(backoff.next_delay())
            self._outgoing.announce_throttle()
            self._work.set()
            await asyncio.sleep(wait_s / 2)

    def _require_rights(self) -> None:
        if problem := self._rights.problem(self._catalogue.area_id, self._clock()):
            raise Unreconciled(self._endpoint.quote(problem))

    async def _write(self, connection: Connection) -> None:
        while True:
            await self._work.wait()
            self._work.clear()
            for link, request_id in self._orders.cancels_due(self._clock()):
                self._throttle.note_sent(self._clock())
                body = delete_request(link, request_id)
                await connection.send("/v1/orderModificationRequest", body)
            while queued := self._outgoing.take():
                if isinstance(queued.command, AmendOrder):
                    await self._amend(connection, queued.command)
                else:
                    await self._submit(connection, queued.command.order)
            self._outgoing.announce_throttle()

    async def _amend(self, connection: Connection, command: AmendOrder) -> None:
        now = self._clock()
        if noted := self._orders.note_amendment(command, now):
            link, request_id = noted
            self._throttle.note_sent(now)
            body = modify_request(link, command.order, request_id, self._catalogue)
            await connection.send("/v1/orderModificationRequest", body)

    async def _submit(self, connection: Connection, order: Order) -> None:
        now = self._clock()
        request_id = self._orders.note_sent(order, now)
        self._throttle.note_sent(now)
        body = entry_request(order, request_id, self._portfolio, self._catalogue)
        await connection.send("/v1/orderEntryRequest", body)

    def _on_configuration(self, message: TopicMessage) -> None:
        if not message.repeated:
            self._rights.read(read_rows(message.body, rows.Configuration), replace=message.replaces)

    def _on_user_limits(self, message: TopicMessage) -> None:
        for row in () if message.repeated else read_rows(message.body, rows.UserLimits):
            self._throttle.note_user(row, self._clock())

    def _on_company_limits(self, message: TopicMessage) -> None:
        for row in () if message.repeated else read_rows(message.body, rows.CompanyLimits):
            self._throttle.note_company(row, self._clock())

    def _on_reports(self, message: TopicMessage) -> None:
        now, reports = self._clock(), read_rows(message.body, rows.NordPoolReport)
        if not (message.snapshot or message.repeated) and any(map(_is_throttled, reports)):
            self._throttle.note_refusal(now)
            self._outgoing.announce_throttle()
        self._orders.read(reports, now, snapshot=message.snapshot)
        self._work.set()

    def _on_trades(self, message: TopicMessage) -> None:
        trades = read_rows(message.body, rows.NordPoolTrade)
        if message.snapshot and not message.repeated:
            self._reconciler.note_snapshot(trades)
        for event in self._trades.read(trades, self._clock()):
            self._emit(event)


def _is_throttled(report: rows.NordPoolReport) -> bool:
    lists = [report.errors, *(entry.errors for entry in report.orders or ())]
    codes = (error.error_code for errors in lists for error in errors or ())
    return "REQUEST_OVER_THROTTLING" in codes
