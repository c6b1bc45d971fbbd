"""One session of a real auction as a venue, whichever way the offers reach it."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple, Protocol

from counterpoise.adapters.ports import Check, Clock, Emit
from counterpoise.adapters.venues.auction.curves import StandingOffers, curve_of
from counterpoise.adapters.venues.auction.memory import FILE_NAME, AuctionMemory, AuctionTrade
from counterpoise.adapters.venues.paper.auction import auction_objection
from counterpoise.market import events
from counterpoise.market.auction import Auction
from counterpoise.market.commands import (
    CancelOrder,
    Reconcile,
    ResyncBook,
    SubmitOrder,
    VenueCommand,
)
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import DAY, NEVER, Instant
from counterpoise.market.orders import Contract, Fill, Order, Segment, exact
from counterpoise.market.rules import Market

_WATCHED_MS = 2 * DAY
_REMEMBER_MS = 62 * DAY


class AmendmentRefused(OperationError):
    """The auction certainly did not take the change."""


class AuctionDayStatus(NamedTuple):
    """Our standing offers, or our trades, in the auction for one delivery day."""

    offered: Collection[Contract] = ()
    trades: Sequence[AuctionTrade] | None = None
    """None until the results are out."""
    problem: str = ""
    """What the operator must be told, such as why the results cannot be read."""


class AuctionExchange(Protocol):
    name: str
    poll_seconds: float

    def connected(self) -> AbstractAsyncContextManager[None]: ...

    async def amend(
        self, day: date, offers: Mapping[Contract, Order], changed: Collection[Contract]
    ) -> None:
        """Make each changed product as it is in `offers`, or withdraw it if it is not there.

        In an intraday auction a product may have several orders, which `curve_of` gives.

        Raises Refused if nothing changed, and another OperationError if that is not known.
        """

    async def status(self, day: date, offers: Mapping[Contract, Order]) -> AuctionDayStatus:
        """`offers` are those that may have been made."""

    async def check(self, day: date) -> list[Check]: ...


class LiveAuctionVenue:
    def __init__(
        self,
        exchange: AuctionExchange,
        market: Market,
        clock: Clock,
        state: Path,
        fee_per_mwh: float,
        session: Auction | None = None,
    ) -> None:
        self._session = session or market.auction
        is_day_ahead = self._session.name is Segment.DAY_AHEAD
        self.name = exchange.name if is_day_ahead else f"{exchange.name} {self._session.name}"
        self._exchange = exchange
        self._market = market
        self._clock = clock
        self._path = state / FILE_NAME
        self._fee = exact(fee_per_mwh)
        self._commands: list[VenueCommand] = []
        self._commands_arrived = asyncio.Event()
        self._asked_since: Instant = NEVER
        """Kept until it is answered: the engine asks only once after a restart."""
        self._problems: list[str] = []

    def send(self, commands: Sequence[VenueCommand]) -> None:
        self._commands += commands
        self._commands_arrived.set()

    def resync(self, command: ResyncBook) -> None:
        """An auction has no book."""

    async def check(self) -> list[Check]:
        try:
            async with self._exchange.connected():
                return await self._exchange.check(self._next_day())
        except (InputError, OperationError) as error:
            return [Check(self.name, False, str(error))]

    async def run(self, emit: Emit) -> None:
        # The engine may have given up on what was queued while we were away, and offered anew.
        for command in self._commands:
            if isinstance(command, SubmitOrder):
                emit(events.OrderRejected(self._clock(), command.order.id, "the venue was down"))
        self._commands = [c for c in self._commands if not isinstance(c, SubmitOrder)]
        try:
            async with self._open() as memory:
                await self._serve(memory, emit)
        except Exception as error:
            emit(events.VenueLost(self._clock(), self._session.name, str(error)))
            raise

    @contextlib.asynccontextmanager
    async def _open(self) -> AsyncIterator[AuctionMemory]:
        with contextlib.closing(AuctionMemory(self._path, self._session.name)) as memory:
            memory.forget(self._session.delivery_day(self._clock() - _REMEMBER_MS))
            async with self._exchange.connected():
                yield memory

    async def _serve(self, memory: AuctionMemory, emit: Emit) -> None:
        last_summary: object = None
        while True:
            self._commands_arrived.clear()
            # A report must not date from after a command that is still waiting its turn.
            as_of, commands, self._commands = self._clock(), self._commands, []
            asked = [command.since for command in commands if isinstance(command, Reconcile)]
            self._asked_since = min([self._asked_since, *asked])
            await self._amend(memory, commands, emit)
            report, problems = await self._reconcile(memory, as_of)
            for problem in (each for each in problems if each not in self._problems):
                # The engine raises an alert only on losing a venue that it has reconciled with.
                emit(report)
                emit(events.VenueLost(self._clock(), self._session.name, problem))
            summary = report.open_order_ids, report.fills, problems
            if self._asked_since != NEVER or summary != last_summary:
                emit(report)
            self._asked_since, self._problems = NEVER, problems
            # A report dated before a change cannot show the engine that an offer is missing.
            last_summary = summary if len(asked) == len(commands) else None
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._exchange.poll_seconds):
                    await self._commands_arrived.wait()

    async def _amend(
        self, memory: AuctionMemory, commands: Sequence[VenueCommand], emit: Emit
    ) -> None:
        """A day's offers leave as one message, and so do its cancels."""
        auction, now = self._session, self._clock()
        offers: defaultdict[date, list[Order]] = defaultdict(list)
        cancels: defaultdict[date, list[Order]] = defaultdict(list)
        for order in (command.order for command in commands if isinstance(command, SubmitOrder)):
            if objection := auction_objection(self._session, order, now):
                emit(events.OrderRejected(now, order.id, objection))
            else:
                offers[auction.delivery_day(order.contract.start)].append(order)
        for day, orders in offers.items():
            await self._offer(memory, day, orders, emit)
        for order_id in dict.fromkeys(c.order_id for c in commands if isinstance(c, CancelOrder)):
            held = memory.find(order_id)
            if held is None or auction_objection(self._session, held, self._clock()):
                emit(events.CancelRefused(now, order_id, "the offer can no longer be withdrawn"))
            else:
                cancels[auction.delivery_day(held.contract.start)].append(held)
        for day, orders in cancels.items():
            await self._withdraw(memory, day, orders, emit)

    async def _offer(
        self, memory: AuctionMemory, day: date, orders: Sequence[Order], emit: Emit
    ) -> None:
        ids = [order.id for order in orders]
        changed = list(dict.fromkeys(order.contract for order in orders))
        memory.remember(day, orders)
        reports: list[events.Event]
        try:
            await self._exchange.amend(day, memory.offers(day), changed)
            reports = [events.OrderAccepted(self._clock(), each) for each in ids]
        except AmendmentRefused as error:
            memory.drop(ids)
            reports = [events.OrderRejected(self._clock(), each, str(error)) for each in ids]
        except OperationError as error:
            reports = [events.OrderLost(self._clock(), each, str(error)) for each in ids]
        for report in reports:
            emit(report)

    async def _withdraw(
        self, memory: AuctionMemory, day: date, orders: Sequence[Order], emit: Emit
    ) -> None:
        ids, standing = [order.id for order in orders], memory.offers(day)
        steps = [order for curve in standing.steps.values() for order in curve]
        kept = StandingOffers((order for order in steps if order.id not in ids), curves=True)
        reports: list[events.Event]
        try:
            await self._exchange.amend(
                day, kept, {order.contract for order in steps if order.id in ids}
            )
            memory.drop(ids)
            reports = [events.OrderEnded(self._clock(), each, 0, "cancelled") for each in ids]
        except OperationError as error:
            reports = [events.CancelRefused(self._clock(), each, str(error)) for each in ids]
        for report in reports:
            emit(report)

    async def _reconcile(
        self, memory: AuctionMemory, as_of: Instant
    ) -> tuple[events.VenueReconciled, list[str]]:
        """The report, and each day's problem."""
        auction = self._session
        since = min(as_of - _WATCHED_MS, memory.waiting_since(), self._asked_since)
        since = max(since, as_of - _REMEMBER_MS)
        open_ids: list[str] = []
        fills: list[Fill] = []
        cancelled: list[str] = []
        problems: list[str] = []
        next_day = self._next_day()
        # The next auction comes first, so that an outage or a wrong password costs one request.
        count = (next_day - auction.delivery_day(since)).days + 1 - auction.days_before
        for day in (next_day - timedelta(days=back) for back in range(count)):
            offers, results = memory.offers(day), memory.results(day)
            if results is None or as_of < auction.delivery_span(day)[1]:
                status = await self._status(day, offers, closed=day < next_day)
                if status.problem:
                    problems.append(status.problem)
                if status.trades is not None:
                    at, lot_mw = auction.results_at(day), self._market.lot_mw
                    results = memory.settle(day, status.trades, self._fee, at, lot_mw)
                elif results is None:
                    open_ids += (i for each in status.offered for i in _order_ids(offers, each))
            if results is not None:
                fills += results.fills.values()
                cancelled += results.cancelled_ids
        report = events.VenueReconciled(
            self._clock(), self._session.name, as_of, (*open_ids,), (*fills,), (*cancelled,), since
        )
        return report, problems

    async def _status(
        self, day: date, offers: Mapping[Contract, Order], *, closed: bool
    ) -> AuctionDayStatus:
        """A failure to read a closed auction is reported, and does not block the next one."""
        try:
            return await self._exchange.status(day, offers)
        except OperationError as error:
            if not closed:
                raise
            return AuctionDayStatus(
                list(offers), problem=f"cannot read the results for {day}: {error}"
            )

    def _next_day(self) -> date:
        """The delivery day of the next auction to close."""
        return self._session.next_day(self._clock() - 1)


def _order_ids(offers: Mapping[Contract, Order], contract: Contract) -> list[str]:
    """An offer that we have no record of gets an id that the engine will not know either."""
    return [order.id for order in curve_of(offers, contract)] or [f"unrecorded-{contract.start}"]
