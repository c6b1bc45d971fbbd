"""Joins the books' snapshots, which come over REST, to their changes on the WebSocket."""

from collections.abc import Iterator
from contextlib import contextmanager

from counterpoise.adapters.ports import Clock, Emit
from counterpoise.adapters.venues.continuous.books import BookEntry, BookUpdate, LocalBooks
from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.continuous.sequencing import RecentIds
from counterpoise.adapters.venues.powerbot.catalogue import AreaContracts
from counterpoise.adapters.venues.powerbot.rows import (
    AreaBooks,
    ContractMessage,
    GatewayBookChange,
    GatewayOrder,
    PublicOrder,
    PublicOrders,
    kilowatts,
    read_rows,
)

_MOST_HELD_MESSAGES = 100_000


class StreamedBooks:
    def __init__(self, contracts: AreaContracts, clock: Clock, emit: Emit) -> None:
        self.snapshot_wanted = True
        self.messages = 0
        self._contracts = contracts
        self._clock = clock
        self._books = LocalBooks(contracts, emit)
        self._whole = False
        self._revisions: dict[str, int | None] = {}
        """Of each book as we hold it."""
        self._streamed: dict[str, int] = {}
        """The revision in each book's last message."""
        self._held: list[GatewayBookChange | ContractMessage] | None = None
        """What has come since a snapshot was asked for."""
        self._company_orders = RecentIds()

    def lose(self, reason: str) -> None:
        self._whole, self.snapshot_wanted = False, True
        self._streamed.clear()
        self._books.lose(reason, self._clock())

    def on_books(self, body: bytes, after_gap: bool) -> None:
        self.messages += 1
        if after_gap:
            self._held = None
            self.lose("a book message went missing")
        for message in read_rows(body, GatewayBookChange):
            if message.delivery_area in (None, self._contracts.area):
                self._hold(message)
                self._check_revision_rises(message)
                self._change(message)

    def on_contracts(self, body: bytes, after_gap: bool) -> None:
        self.snapshot_wanted |= after_gap
        for message in read_rows(body, ContractMessage):
            ours = message.delivery_area in (None, self._contracts.area)
            if ours and message.contract_type != "UDC":
                self._hold(message)
                self._follow_contract(message)
        self.follow_clock()

    def note_company_order(self, row: GatewayOrder) -> None:
        """The books' own mark of our orders may be missing, when they come before our report."""
        if row.order_id and row.contract_id and self._company_orders.add(row.order_id):
            self._books.mark_as_company(row.contract_id, row.order_id, self._clock())

    def follow_clock(self) -> None:
        now = self._clock()
        self._contracts.forget_old(now)
        self._contracts.choose(now)
        self._books.follow_listings(now)

    @contextmanager
    def holding_messages(self) -> Iterator[None]:
        """Around the request for a snapshot and its `load`, since messages overtake it."""
        self._held, self.snapshot_wanted = [], False
        try:
            yield
        finally:
            self._held = None

    def load(self, snapshot: AreaBooks) -> None:
        if self._held is None:
            return
        now = self._clock()
        self._contracts.read_contracts(snapshot)
        held, self._revisions = self._revisions if self._whole else {}, {}
        sent = {orders.contract_id: orders for orders in snapshot.orders or ()}
        for key in self._contracts.active:
            orders = sent.get(key, PublicOrders())
            ours, theirs = held.get(key), orders.revision_no
            # Only a message can have overtaken the snapshot. Otherwise revisions have begun again.
            overtaken = ours == self._streamed.get(key) and (ours or 0) > (theirs or 0)
            if key in held and (theirs in (None, ours) or overtaken):
                self._revisions[key] = ours
            else:
                self._revisions[key] = theirs
                self._books.replace(self._update(key, theirs, orders), now, now)
        for message in self._held:
            if isinstance(message, ContractMessage):
                self._follow_contract(message)
        self._whole = True
        self.follow_clock()
        self._books.complete(now)
        for message in self._held:
            if isinstance(message, GatewayBookChange):
                self._change(message)

    def moved_in_silence(self, snapshot: AreaBooks) -> bool:
        """If the books change and the topic says nothing, they cannot be followed."""
        latest = {row.contract_id or "": row.revision_no for row in snapshot.orders or ()}
        before = self._revisions
        if not any(before.get(key, revision) != revision for key, revision in latest.items()):
            return False
        self.lose("the books change, and their topic says nothing; check powerbot.topics.books")
        self._revisions, self.snapshot_wanted = latest, False
        return True

    def _hold(self, message: GatewayBookChange | ContractMessage) -> None:
        if self._held is None:
            self.snapshot_wanted |= not self._whole
        elif len(self._held) < _MOST_HELD_MESSAGES:
            self._held.append(message)
        else:
            self._held, self.snapshot_wanted = None, True

    def _follow_contract(self, message: ContractMessage) -> None:
        if message.trading_enabled is False:
            self._contracts.active.pop(message.contract_id, None)
        elif message.contract_id not in self._contracts.active:
            self.snapshot_wanted = True

    def _check_revision_rises(self, message: GatewayBookChange) -> None:
        if (revision := _revision(message)) is not None:
            if revision < self._streamed.get(message.contract_id, revision):
                self._held = None
                self.lose("the exchange has started a book's revisions again")
            self._streamed[message.contract_id] = revision

    def _change(self, message: GatewayBookChange) -> None:
        key, revision = message.contract_id, _revision(message)
        if not self._whole or key not in self._revisions or message.orders is None:
            return
        held = self._revisions[key]
        step = 1 if revision is None or held is None else revision - held
        is_snapshot = message.delta is False or message.orders.delta is False
        if step > 1 and not is_snapshot:
            self.lose("a book message went missing")
        elif step > 0:
            now, self._revisions[key] = self._clock(), revision
            update = self._update(key, revision, message.orders)
            if is_snapshot:
                self._books.replace(update, instant(message.emitted_at, now), now)
            else:
                self._books.change([update], instant(message.emitted_at, now), now)

    def _update(self, key: str, revision: int | None, orders: PublicOrders) -> BookUpdate:
        sides = ([self._entry(order) for order in side or ()] for side in (orders.bid, orders.ask))
        return BookUpdate(key, revision, *sides)

    def _entry(self, order: PublicOrder) -> BookEntry:
        if order.own_order:
            self._company_orders.add(order.order_id)
        cents = None if order.price is None else round(order.price * 100)
        is_company = order.order_id in self._company_orders
        return order.order_id, cents, kilowatts(order.quantity), is_company


def _revision(message: GatewayBookChange) -> int | None:
    if message.revision is None and message.orders is not None:
        return message.orders.revision_no
    return message.revision
