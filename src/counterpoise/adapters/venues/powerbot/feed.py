"""The gateway's market data, as a feed of books and public trades. It cannot send an order."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from counterpoise.adapters.ports import Check, Clock, Emit
from counterpoise.adapters.venues.continuous.listings import contracts_check
from counterpoise.adapters.venues.continuous.outgoing import EventRelay
from counterpoise.adapters.venues.continuous.sockets import reconnect_forever, until_first_ends
from counterpoise.adapters.venues.powerbot.books import StreamedBooks
from counterpoise.adapters.venues.powerbot.catalogue import (
    AreaContracts,
    area_stoppage,
    market_stoppage,
)
from counterpoise.adapters.venues.powerbot.gateway import PowerBotGateway
from counterpoise.adapters.venues.powerbot.public_trades import PublicTape
from counterpoise.adapters.venues.powerbot.rights import key_check
from counterpoise.adapters.venues.powerbot.rows import AreaBooks, GatewayArea, GatewayStatus
from counterpoise.adapters.venues.powerbot.settings import PowerBotSettings, PowerBotTopic
from counterpoise.adapters.venues.powerbot.stream import (
    TopicHandler,
    TopicStream,
    find_destinations,
    open_stream,
)
from counterpoise.market.commands import ResyncBook
from counterpoise.market.errors import OperationError
from counterpoise.market.events import Event
from counterpoise.market.rules import Market

log = logging.getLogger(__name__)

# In polls, so these are 2 s, 15 s and 5 minutes by default.
_BETWEEN_SNAPSHOTS = 0.4
_SILENT_AFTER = 3
_SNAPSHOT_EVERY = 60


class PowerBotFeed:
    name = "powerbot"

    def __init__(self, settings: PowerBotSettings, market: Market, clock: Clock) -> None:
        self.relay = EventRelay()
        self.gateway = PowerBotGateway(settings)
        self.contracts = AreaContracts(market, settings.area_in(market))
        self.books = StreamedBooks(self.contracts, clock, self.relay)
        self._tape = PublicTape(self.gateway, self.contracts, clock, self.relay)
        self.handlers: dict[PowerBotTopic, TopicHandler] = {
            "books": self.books.on_books,
            "contracts": self.books.on_contracts,
            "public_trades": self._tape.on_trades,
            "status": self._on_status,
        }
        """The venue adds its own."""
        self.trouble: str | None = "not connected yet"
        self.on_trouble: Callable[[str], None] = lambda reason: None
        self.on_quota: Callable[[float], None] = lambda share_used: None
        self._settings = settings
        self._clock = clock
        self._status_due = self._snapshot_at = self._heard_at = 0.0
        self._messages = 0
        self._stoppage: str | None = None

    @property
    def connected(self) -> bool:
        return self.trouble is None

    async def run(self, emit: Emit) -> None:
        self.relay.connect(emit)
        async with self.gateway.connected():
            await self.follow()

    def resync(self, command: ResyncBook) -> None:
        if command.contract in self.contracts.tradable:
            self.books.lose("a new snapshot is on its way")

    async def check(self) -> list[Check]:
        async with self.gateway.connected():
            return await self.inspect()

    async def follow(self) -> None:
        """Run until cancelled, on a gateway that is connected."""
        place, scale_s = self._settings.socket_url, self._settings.retry_scale_s
        try:
            await reconnect_forever(place, scale_s, self._connect, self._use, self._lose)
        finally:
            self._lose("the connection to the gateway has stopped")

    async def inspect(self) -> list[Check]:
        checks = [await key_check(self.gateway)]
        if not checks[0].passed:
            return checks
        step = "powerbot area"
        try:
            await self._require_area()
            checks.append(Check(step, True, self.contracts.area))
            step = "powerbot market"
            checks += await self._inspect_market(step)
            step = "powerbot websocket"
            destinations = await self._destinations()
            async with open_stream(self.gateway, self._settings, destinations):
                names = self.gateway.quote(", ".join(destinations.values()))
                checks.append(Check(step, True, f"signed on for {names}"))
        except OperationError as error:
            checks.append(Check(step, False, str(error)))
        return checks

    async def _inspect_market(self, name: str) -> list[Check]:
        status = await self._read_status()
        if stoppage := market_stoppage(status):
            return [Check(name, False, self.gateway.quote(stoppage))]
        events: list[Event] = []
        books = StreamedBooks(self.contracts, self._clock, events.append)
        with books.holding_messages():
            books.load(snapshot := await self._read_books())
        stoppage = area_stoppage(snapshot)
        detail = f"{self._settings.exchange_id} is {status.status}, in {status.exchange_mode} mode"
        return [
            Check(name, not stoppage, self.gateway.quote(stoppage or detail)),
            contracts_check("powerbot contracts", self.contracts, events),
        ]

    async def _require_area(self) -> None:
        areas = await self.gateway.rows(f"{self.gateway.api}/delivery-areas", GatewayArea)
        if problem := self.contracts.read_areas(areas):
            raise OperationError(self.gateway.quote(problem))

    async def _destinations(self) -> dict[PowerBotTopic, str]:
        area = self.contracts.area
        return await find_destinations(self.gateway, self._settings, area, self.handlers)

    @asynccontextmanager
    async def _connect(self) -> AsyncIterator[TopicStream]:
        await self._require_area()
        async with open_stream(self.gateway, self._settings, await self._destinations()) as stream:
            yield stream

    async def _use(self, stream: TopicStream) -> None:
        self._status_due = 0.0
        self._tape.note_gap()
        await until_first_ends(
            stream.dispatch(self.handlers), stream.beat(), self._keep_books(), self._keep_tape()
        )

    def _lose(self, reason: str) -> None:
        self.books.lose(reason)
        self.trouble = reason
        self.on_trouble(reason)

    def _halt(self, stoppage: str) -> None:
        if (reason := self.gateway.quote(stoppage)) != self.trouble:
            log.warning("PowerBot: %s", reason)
            self._lose(reason)

    async def _keep_tape(self) -> None:
        while True:
            await asyncio.sleep(self._settings.poll_seconds)
            await self._tape.catch_up()

    async def _keep_books(self) -> None:
        while True:
            if time.monotonic() >= self._status_due:
                self._status_due = time.monotonic() + self._settings.poll_seconds
                status = await self._read_status()
                self._stoppage = market_stoppage(status)
                self.on_quota(status.order_action_quota or 0)
            if self._stoppage:
                self._halt(self._stoppage)
            elif self._snapshot_is_due():
                await self._take_snapshot()
            self.books.follow_clock()
            await asyncio.sleep(self._settings.tick_s)

    def _snapshot_is_due(self) -> bool:
        """Snapshots are large, so they are not asked for in quick succession."""
        age = (time.monotonic() - self._snapshot_at) / self._settings.poll_seconds
        if self._is_silent() and age > _SILENT_AFTER:
            return True
        return age > (_BETWEEN_SNAPSHOTS if self.books.snapshot_wanted else _SNAPSHOT_EVERY)

    def _is_silent(self) -> bool:
        if self.books.messages != self._messages:
            self._messages, self._heard_at = self.books.messages, time.monotonic()
        return time.monotonic() - self._heard_at > _SILENT_AFTER * self._settings.poll_seconds

    async def _take_snapshot(self) -> None:
        with self.books.holding_messages():
            snapshot = await self._read_books()
            self._snapshot_at = time.monotonic()
            if stoppage := area_stoppage(snapshot):
                self._halt(stoppage)
                self.books.snapshot_wanted = True
            elif self.trouble is not None:
                log.info("Receiving books from %s", self._settings.exchange_url)
                self.books.load(snapshot)
                self.trouble = None
            elif not (self._is_silent() and self.books.moved_in_silence(snapshot)):
                self.books.load(snapshot)

    async def _read_status(self) -> GatewayStatus:
        return await self.gateway.row(f"{self.gateway.api}/market", GatewayStatus)

    async def _read_books(self) -> AreaBooks:
        query = {"delivery_area": self.contracts.area, "with_order_details": "true"}
        return await self.gateway.row(f"{self.gateway.api}/orderbooks", AreaBooks, query)

    def _on_status(self, body: bytes, after_gap: bool) -> None:
        self._status_due = 0.0
