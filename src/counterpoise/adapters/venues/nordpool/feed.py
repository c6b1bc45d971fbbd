"""The market-data connection, as a feed of books and public trades. It cannot send an order."""

import asyncio
import logging
import time

from counterpoise.adapters.net.http import open_session
from counterpoise.adapters.ports import Check, Clock, Emit
from counterpoise.adapters.venues.continuous.books import BookEntry, BookUpdate, LocalBooks
from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.continuous.listings import contracts_check
from counterpoise.adapters.venues.continuous.sequencing import RecentIds
from counterpoise.adapters.venues.nordpool.catalogue import Catalogue
from counterpoise.adapters.venues.nordpool.connection import (
    Connection,
    Endpoint,
    connect,
    stay_connected,
)
from counterpoise.adapters.venues.nordpool.rows import (
    BookOrder,
    ContractRow,
    LocalView,
    NordPoolArea,
    NordPoolTrade,
    read_rows,
)
from counterpoise.adapters.venues.nordpool.sequencing import TopicMessage
from counterpoise.adapters.venues.nordpool.settings import NordPoolSettings
from counterpoise.adapters.venues.nordpool.tokens import Tokens
from counterpoise.market.commands import ResyncBook
from counterpoise.market.errors import OperationError
from counterpoise.market.events import Event, MarketTraded
from counterpoise.market.rules import Market

log = logging.getLogger(__name__)

_AREAS = "deliveryAreas"
_CONTRACTS = "contracts"
_TICKER = "ticker"
_OURS = ("OWN", "COMPANY")


class NordPoolFeed:
    name = "nordpool"

    def __init__(self, settings: NordPoolSettings, market: Market, clock: Clock) -> None:
        self.catalogue = Catalogue(market, settings.area)
        tokens = Tokens(settings.login())
        self._endpoint = Endpoint(settings.market_data_url, _AREAS, settings, tokens, clock)
        self._stream: _Stream | None = None
        self.trouble: str | None = None

    @property
    def connected(self) -> bool:
        return self._stream is not None and self.catalogue.area_id is not None

    async def run(self, emit: Emit) -> None:
        books, clock = LocalBooks(self.catalogue, emit), self._endpoint.clock

        async def use(connection: Connection) -> None:
            self._stream = _Stream(self._endpoint, connection, self.catalogue, books, emit)
            self.trouble = None
            await connection.serve(self._stream.follow())

        def on_loss(reason: str) -> None:
            self._stream, self.trouble = None, reason
            books.lose(reason, clock())

        try:
            async with open_session() as session:
                await stay_connected(self._endpoint, session, use, on_loss)
        finally:
            on_loss("the market-data connection has stopped")

    def resync(self, command: ResyncBook) -> None:
        if self._stream is not None and command.contract in self.catalogue.tradable:
            self._stream.snapshot_wanted = True

    async def check(self) -> list[Check]:
        endpoint, checks = self._endpoint, list[Check]()
        step = "nordpool credentials"
        try:
            async with open_session() as session:
                await endpoint.tokens.get(session)
                checks.append(Check(step, True, f"signed on as {endpoint.settings.username}"))
                step = "nordpool market data"
                async with connect(endpoint, session) as connection:
                    await connection.serve(self._inspect(connection, checks))
        except OperationError as error:
            checks.append(Check(step, False, str(error)))
        return checks

    async def _inspect(self, connection: Connection, checks: list[Check]) -> None:
        events: list[Event] = []
        catalogue, settings = self.catalogue, self._endpoint.settings
        books = LocalBooks(catalogue, events.append)
        stream = _Stream(self._endpoint, connection, catalogue, books, events.append)
        await stream.start()
        where = f"{settings.market_data_url}, area {catalogue.area_id}"
        checks.append(Check("nordpool market data", True, where))
        for topic in (_CONTRACTS, stream.view_topic):
            await connection.answered(topic, settings.timeout_seconds)
        await asyncio.sleep(settings.snapshot_wait_seconds)
        await connection.round_trip()
        books.complete(self._endpoint.clock())
        checks.append(contracts_check("nordpool contracts", catalogue, events))


def _read_books(body: bytes) -> list[BookUpdate]:
    return [
        BookUpdate(
            row.contract_id, row.revision_no, _entries(row.buy_orders), _entries(row.sell_orders)
        )
        for row in read_rows(body, LocalView)
    ]


def _entries(orders: list[BookOrder] | None) -> list[BookEntry]:
    return [
        (order.order_id, order.price, 0 if order.deleted else order.qty, order.ownership in _OURS)
        for order in orders or ()
    ]


class _Stream:
    """The subscriptions of one connection."""

    def __init__(
        self,
        endpoint: Endpoint,
        connection: Connection,
        catalogue: Catalogue,
        books: LocalBooks,
        emit: Emit,
    ) -> None:
        self.snapshot_wanted = False
        self._endpoint = endpoint
        self._connection = connection
        self._catalogue = catalogue
        self._books = books
        self._emit = emit
        self._clock = endpoint.clock
        self._subscribed_at: dict[str, float] = {}
        self._last_part_at: float | None = None
        self._asked_about: set[str] = set()
        self._seen_trades = RecentIds()

    @property
    def view_topic(self) -> str:
        return f"localview/{self._catalogue.area_id}"

    async def start(self) -> None:
        connection, settings = self._connection, self._endpoint.settings
        await connection.subscribe(_AREAS, self._on_areas)
        if not await connection.answered(_AREAS, settings.timeout_seconds / 3):
            await connection.round_trip()
        if self._catalogue.area_id is None:
            await asyncio.sleep(settings.snapshot_wait_seconds)
        if self._catalogue.area_id is None:
            raise OperationError(self._endpoint.quote(self._catalogue.area_problem))
        await self._subscribe_contracts()
        await self._subscribe_view()
        await connection.subscribe(_TICKER, self._on_ticker)

    async def follow(self) -> None:
        await self.start()
        log.info("Receiving books from %s", self._endpoint.url)
        wait_s = self._endpoint.settings.snapshot_wait_seconds
        while True:
            await asyncio.sleep(wait_s / 2)
            if self._needs_snapshot(_CONTRACTS) or self._contracts_missing():
                await self._subscribe_contracts()
            if self._needs_snapshot(self.view_topic, wanted=self.snapshot_wanted):
                await self._subscribe_view()
            elif self._last_part_at is not None and time.monotonic() - self._last_part_at > wait_s:
                self._last_part_at = None
                self._books.complete(self._clock())
            self._catalogue.forget_old(self._clock())
            self._choose_contracts()

    def _needs_snapshot(self, topic: str, *, wanted: bool = False) -> bool:
        """Snapshots are large, so they are not asked for in quick succession."""
        subscription, settings = self._connection.subscriptions[topic], self._endpoint.settings
        age_s = time.monotonic() - self._subscribed_at[topic]
        if not subscription.messages:
            return age_s > settings.timeout_seconds
        return (wanted or subscription.broken) and age_s > 2 * settings.snapshot_wait_seconds

    def _contracts_missing(self) -> bool:
        """A book whose contract never came shows that part of the list was lost."""
        unlisted = self._books.unlisted_ids()
        age_s = time.monotonic() - self._subscribed_at[_CONTRACTS]
        if unlisted <= self._asked_about or age_s < self._endpoint.settings.timeout_seconds:
            return False
        self._asked_about = unlisted
        return True

    async def _subscribe_contracts(self) -> None:
        self._subscribed_at[_CONTRACTS] = time.monotonic()
        await self._connection.subscribe(_CONTRACTS, self._on_contracts)

    async def _subscribe_view(self) -> None:
        if self.view_topic in self._subscribed_at:
            self._books.lose("a new snapshot is on its way", self._clock())
        self.snapshot_wanted, self._last_part_at = False, None
        self._subscribed_at[self.view_topic] = time.monotonic()
        await self._connection.subscribe(self.view_topic, self._on_view, first_number=1)

    def _choose_contracts(self) -> None:
        now = self._clock()
        self._catalogue.choose(now)
        self._books.follow_listings(now)

    def _on_areas(self, message: TopicMessage) -> None:
        if self._catalogue.area_id is None:
            self._catalogue.add_areas(read_rows(message.body, NordPoolArea))

    def _on_contracts(self, message: TopicMessage) -> None:
        if not message.repeated:
            rows = read_rows(message.body, ContractRow)
            self._catalogue.add_contracts(rows, replace=message.replaces)
            self._choose_contracts()

    def _on_view(self, message: TopicMessage) -> None:
        now = self._clock()
        if self._connection.subscriptions[self.view_topic].broken:
            self._last_part_at = None
            self._books.lose("a book message went missing", now)
        elif message.snapshot and not message.repeated:
            rows = _read_books(message.body)
            self._books.add_snapshot(rows, now - message.sent_at, replace=message.replaces)
            self._last_part_at = time.monotonic()
        elif not message.repeated:
            self._books.change(_read_books(message.body), message.sent_at, now)

    def _on_ticker(self, message: TopicMessage) -> None:
        for trade in read_rows(message.body, NordPoolTrade):
            is_new = self._seen_trades.add(trade.trade_id) and not message.snapshot
            if is_new and trade.state == "COMPLETED" and not trade.deleted:
                self._report_trade(trade)

    def _report_trade(self, trade: NordPoolTrade) -> None:
        catalogue = self._catalogue
        for leg in trade.legs or ():
            contract = catalogue.deliveries.get(leg.contract_id or "")
            lots = (leg.quantity or 0) // catalogue.kw_per_lot
            if contract is None or leg.unit_price is None or lots <= 0:
                continue
            ours = leg.delivery_area_id == catalogue.area_id
            if ours and self._books.is_published(contract, leg.contract_id):
                ticks = leg.unit_price // catalogue.cents_per_tick
                now = self._clock()
                self._emit(MarketTraded(now, contract, ticks, lots, instant(trade.trade_time, now)))
                return
