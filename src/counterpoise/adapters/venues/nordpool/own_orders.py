"""The bot's orders: turns execution reports into events, and says which orders are open."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from counterpoise.adapters.ports import Emit
from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.nordpool.catalogue import Catalogue
from counterpoise.adapters.venues.nordpool.order_chain import OrderChain, SentAmendment
from counterpoise.adapters.venues.nordpool.own_amendments import OwnAmendments
from counterpoise.adapters.venues.nordpool.requests import MARK, new_request_id
from counterpoise.adapters.venues.nordpool.rows import NordPoolReport, OrderEntry, Refusal
from counterpoise.market.commands import AmendOrder
from counterpoise.market.events import (
    CancelRefused,
    OrderAccepted,
    OrderEnded,
    OrderLost,
    OrderRejected,
)
from counterpoise.market.instants import HOUR, SECOND, Instant
from counterpoise.market.orders import Order

_RECENTLY_ENDED_MS = HOUR
"""A snapshot may still hold orders that ended longer ago than this. They are not reported."""
_CANCEL_AGAIN_MS = SECOND
_INTERNAL = "INTERNAL_SERVER_ERROR"
_CHANGES = ("USER_DELETED", "USER_MODIFIED", "USER_HIBERNATED")


class _Request(NamedTuple):
    order_id: str
    is_cancel: bool
    amendment: int | None = None


class OwnOrders:
    def __init__(
        self, portfolio: str, catalogue: Catalogue, emit: Emit, quote: Callable[[str], str]
    ) -> None:
        self._portfolio = portfolio
        self._catalogue = catalogue
        self._emit = emit
        self._quote = quote
        self._amendments = OwnAmendments(emit)
        self._chains: dict[str, OrderChain] = {}
        self._unfinished: dict[str, OrderChain] = {}
        self._requests: dict[str, _Request] = {}
        self._to_cancel: dict[str, Instant] = {}
        self._vanished: list[tuple[OrderChain, OrderEntry]] = []
        self._announced: set[str] = set()
        """Those that the engine must know to be open: listed last time, or sent since."""
        self._seen_links: set[str] = set()
        self._stirred: set[str] = set()

    def knows(self, order_id: str) -> bool:
        return order_id in self._chains

    def owner_of(self, link_id: str) -> str | None:
        return next((key for key, chain in self._chains.items() if link_id in chain.links), None)

    def note_sent(self, order: Order, now: Instant) -> str:
        """Returns the id for the request."""
        size_kw = abs(order.lots) * self._catalogue.kw_per_lot
        chain = OrderChain(order.id, now, sent_at=now, size_kw=size_kw)
        self._chains[order.id] = self._unfinished[order.id] = chain
        self._announced.add(order.id)
        return self._new_request(order.id, is_cancel=False)

    def note_amendment(self, command: AmendOrder, now: Instant) -> tuple[OrderEntry, str] | None:
        """The link to modify and the id for the request, or None if it has been refused."""
        order, catalogue = command.order, self._catalogue
        is_wanted = order.id not in self._to_cancel
        chain = self._chains.get(order.id) if is_wanted else None
        link = self._amendments.link_to_amend(chain, command, now)
        if chain is None or link is None:
            return None
        cents = (order.limit_ticks or 0) * catalogue.cents_per_tick
        chain.amendment = SentAmendment(
            command.number, cents, abs(order.lots) * catalogue.kw_per_lot
        )
        return link, self._new_request(order.id, is_cancel=False, amendment=command.number)

    def lose_unanswered(self, reason: str, now: Instant) -> None:
        for chain in self._unfinished.values():
            chain.cancel_sent_at = 0
            if not chain.accepted and chain.id in self._announced:
                self._emit(OrderLost(now, chain.id, reason))

    def cancel(self, order_id: str, now: Instant) -> None:
        """The cancellation is pursued until the order has ended, even if its id changes."""
        chain = self._chains.get(order_id)
        self._to_cancel[order_id] = now
        if chain is None:
            self._emit(CancelRefused(now, order_id, "the exchange has not reported this order"))
        elif chain.outcome is not None:
            self._emit(CancelRefused(now, order_id, "the order has already ended"))
        elif now - chain.cancel_sent_at >= _CANCEL_AGAIN_MS:
            chain.cancel_sent_at = 0

    def cancels_due(self, now: Instant) -> Iterator[tuple[OrderEntry, str]]:
        """The links to delete now, each with the id for its request."""
        due, self._vanished = self._vanished, []
        for chain in self._unfinished.values():
            for link in chain.open_links()[-1:]:
                # A hibernated order could return at any time, at a price that is stale by then.
                wanted = chain.id in self._to_cancel or link.state == "HIBE"
                fresh = chain.cancel_sent_for != (link.order_id, link.revision_no)
                if wanted and (fresh or not chain.cancel_sent_at):
                    due.append((chain, link))
        for chain, link in due:
            chain.cancel_sent_for, chain.cancel_sent_at = (link.order_id, link.revision_no), now
            yield link, self._new_request(chain.id, is_cancel=True)

    def read(self, reports: Iterable[NordPoolReport], now: Instant, *, snapshot: bool) -> None:
        changed: dict[str, OrderChain] = {}
        for report in reports:
            request = self._requests.get(report.request_id or "")
            entries = [(entry, self._chain_of(entry, now)) for entry in report.orders or ()]
            for entry, chain in entries:
                if chain is None:
                    continue
                errors = [*(entry.errors or ()), *(report.errors or ())]
                if entry.state == "REJECTED" or (errors and entry.state in (None, "PENDING")):
                    self._refused(chain, entry, request, errors, now, snapshot)
                    continue
                if errors and not snapshot and request is not None and request.is_cancel:
                    self._emit(CancelRefused(now, chain.id, self._words(errors)))
                self._advance(chain, entry, now, snapshot)
                changed[chain.id] = chain
            if report.errors and request and not any(chain for _, chain in entries):
                chain = self._chains[request.order_id]
                self._refused(chain, OrderEntry(), request, report.errors, now, snapshot)
        for chain in changed.values():
            self._conclude(chain, now)

    def in_doubt(self) -> bool:
        """An order may have ended without a clear report, or is open unknown to the engine."""
        return any(
            not chain.open_links() or chain.id not in self._announced
            for chain in self._unfinished.values()
            if chain.links
        )

    def begin_reading(self) -> None:
        self._seen_links.clear()
        self._stirred.clear()

    def missing_from_reading(self) -> bool:
        return any(not self._found(chain) for chain in self._unfinished.values())

    def end_reading(self) -> set[str]:
        """The orders that were open at some time in the reading, or may have been."""
        for chain in self._unfinished.values():
            for link in chain.open_links():
                if link.order_id and link.order_id not in self._seen_links:
                    chain.absent.add(link.order_id)
                    # A snapshot might leave out a hibernated order, so make sure of it.
                    self._vanished.append((chain, link))
                elif link.state == "HIBE":
                    chain.cancel_sent_at = 0
        return {chain.id for chain in self._unfinished.values() if self._found(chain)}

    def announce(
        self, found: set[str], as_of: Instant, traded_kw: Callable[[str], int | None], now: Instant
    ) -> tuple[list[str], list[OrderEnded]]:
        """Once the trades are read too: the orders to list as open, and those shown to be over."""
        listed = {key for key in found if not self._is_accounted_for(key, traded_kw)}
        ended = []
        for chain in list(self._unfinished.values()):
            if chain.open_links() or chain.id in self._stirred:
                listed.add(chain.id)
            elif chain.id in found or (chain.sent_at or 0) >= as_of:
                continue
            elif chain.links:
                lots = self._lots(traded_kw(chain.id))
                chain.outcome = OrderEnded(now, chain.id, lots, "no longer on the exchange")
                ended.append(chain.outcome)
                del self._unfinished[chain.id]
            elif now - chain.touched_at > 60 * SECOND:
                del self._unfinished[chain.id]
        recent = {key for key, chain in self._unfinished.items() if (chain.sent_at or 0) >= as_of}
        self._announced = listed | recent
        self._forget_old(now)
        return sorted(listed), ended

    def _found(self, chain: OrderChain) -> bool:
        seen = any(link.order_id in self._seen_links for link in chain.open_links())
        return seen or chain.id in self._stirred

    def _is_accounted_for(self, order_id: str, traded_kw: Callable[[str], int | None]) -> bool:
        outcome = self._chains[order_id].outcome
        if isinstance(outcome, OrderEnded) and outcome.filled_lots is not None:
            return outcome.filled_lots == self._lots(traded_kw(order_id))
        return isinstance(outcome, OrderRejected)

    def _chain_of(self, entry: OrderEntry, now: Instant) -> OrderChain | None:
        """None for an order that is not the bot's."""
        key = entry.client_order_id or (entry.order_id and self.owner_of(entry.order_id))
        if not key or entry.portfolio_id not in (None, self._portfolio):
            return None
        if key not in self._chains:
            ours = entry.text == MARK and entry.delivery_area_id == self._catalogue.area_id
            old = (
                entry.state == "IACT" and instant(entry.updated_at, now) < now - _RECENTLY_ENDED_MS
            )
            if not ours or old or entry.state == "REJECTED":
                return None
            self._chains[key] = self._unfinished[key] = OrderChain(key, now)
        self._chains[key].touched_at = now
        return self._chains[key]

    def _advance(self, chain: OrderChain, entry: OrderEntry, now: Instant, snapshot: bool) -> None:
        pending = entry.state == "PENDING" or not entry.order_id
        if not snapshot or (pending and not chain.links):
            self._stirred.add(chain.id)
        if entry.order_id and not pending:
            if not self._amendments.follow(chain, entry, now):
                self._to_cancel[chain.id] = now
            chain.add(entry)
            self._seen_links.add(entry.order_id)

    def _conclude(self, chain: OrderChain, now: Instant) -> None:
        if chain.links and not chain.accepted:
            chain.accepted = True
            if chain.sent_at is not None:
                self._emit(OrderAccepted(now, chain.id))
        if ending := chain.ending():
            ended = OrderEnded(now, chain.id, self._lots(ending[1]), ending[0])
            known = chain.outcome
            if not isinstance(known, OrderEnded) or (
                known.filled_lots is None and ended.filled_lots is not None
            ):
                chain.outcome = ended
                self._unfinished.pop(chain.id, None)
                self._emit(ended)
        elif chain.open_links():
            if chain.outcome is not None:
                # The engine was told that this order had ended, so it must not stay open.
                self._to_cancel[chain.id] = now
            chain.outcome, self._unfinished[chain.id] = None, chain

    def _refused(
        self,
        chain: OrderChain,
        entry: OrderEntry,
        request: _Request | None,
        errors: list[Refusal],
        now: Instant,
        snapshot: bool,
    ) -> None:
        """The exchange says "rejected" of a refused cancellation too, while the order lives on."""
        if revised := chain.revise_absent(entry):
            self._vanished.append((chain, revised))
        words, is_certain = self._words(errors), all(e.error_code != _INTERNAL for e in errors)
        if request.amendment if request else entry.action == "USER_MODIFIED":
            if not snapshot and _is_of_unanswered(chain, entry, request):
                self._amendments.refused(chain, words, now, certain=is_certain)
                self._conclude(chain, now)
            return
        if chain.outcome is not None:
            return
        of_change = request.is_cancel if request else entry.action in _CHANGES
        if of_change or chain.links:
            if chain.cancel_sent_for is not None and not snapshot:
                self._emit(CancelRefused(now, chain.id, words))
        elif not is_certain:
            self._emit(OrderLost(now, chain.id, words))
        else:
            chain.outcome = OrderRejected(now, chain.id, words)
            self._unfinished.pop(chain.id, None)
            self._emit(chain.outcome)

    def _words(self, errors: list[Refusal]) -> str:
        texts = (": ".join(filter(None, (e.error_code, e.error_message))) for e in errors)
        return self._quote("; ".join(texts)) or "no reason given"

    def _lots(self, kw: int | None) -> int | None:
        whole = kw is not None and kw % self._catalogue.kw_per_lot == 0
        return (kw or 0) // self._catalogue.kw_per_lot if whole else None

    def _new_request(self, order_id: str, *, is_cancel: bool, amendment: int | None = None) -> str:
        request_id = new_request_id()
        self._requests[request_id] = _Request(order_id, is_cancel, amendment)
        return request_id

    def _forget_old(self, now: Instant) -> None:
        limit = now - 2 * _RECENTLY_ENDED_MS
        self._chains = {
            key: chain
            for key, chain in self._chains.items()
            if key in self._unfinished or chain.touched_at > limit
        }
        self._requests = {k: r for k, r in self._requests.items() if r.order_id in self._chains}
        self._vanished = [item for item in self._vanished if item[0].id in self._chains]
        self._to_cancel = {
            key: at for key, at in self._to_cancel.items() if key in self._chains or at > limit
        }


def _is_of_unanswered(chain: OrderChain, refusal: OrderEntry, request: _Request | None) -> bool:
    """A refusal that comes twice must not be taken for that of the next amendment."""
    if request is not None:
        return chain.amendment is not None and chain.amendment.number == request.amendment
    is_new = refusal not in chain.refusals
    chain.refusals.append(refusal)
    return is_new
