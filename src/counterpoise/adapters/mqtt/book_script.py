"""Stored book events as the messages of a rehearsal."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from counterpoise.adapters.mqtt import messages
from counterpoise.adapters.mqtt.books import contract_fault
from counterpoise.market.book import Books
from counterpoise.market.events import (
    BookChanged,
    BookEvent,
    BookSnapshot,
    CompanyQuoted,
    Level,
    MarketTraded,
)
from counterpoise.market.instants import Instant, to_datetime
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market


class BookScript:
    """A message is sent at the time that its event arrived, and so cannot be late or overtaken.

    An event that spoilt its book therefore becomes `lost`, and one that was ignored is left out.
    """

    def __init__(self, market: Market) -> None:
        self.unfit: set[Contract] = set()
        """Contracts that were left out, because a bot would reject their messages."""
        self._market = market
        self._books = Books()

    def tell(self, events: Iterable[BookEvent]) -> Iterator[messages.AnyBookMessage]:
        for number, event in enumerate(events):
            if (contract := event.contract) is None:
                self._books.apply(event)
                yield from (
                    messages.BookLostMessage(**_heading(each, event.at)) for each in self._books
                )
            elif contract_fault(contract, self._market, event.at):
                self.unfit.add(contract)
            elif message := self._message(event, contract, number):
                yield message

    def _message(
        self, event: BookEvent, contract: Contract, number: int
    ) -> messages.AnyBookMessage | None:
        heading = _heading(contract, event.at)
        if isinstance(event, MarketTraded):
            ((price, power_mw),) = self._side([(event.price_ticks, event.lots)])
            return messages.TradeMessage(**heading, id=str(number), price=price, power_mw=power_mw)
        if isinstance(event, CompanyQuoted):
            bid, ask = self._price(event.bid_ticks), self._price(event.ask_ticks)
            return messages.CompanyQuoteMessage(**heading, bid=bid, ask=ask)
        if contract not in self._books:
            self._books.forget(event.at)
        book = self._books[contract]
        sequence = book.sequence
        if isinstance(event, BookSnapshot) and book.has_overtaken(event):
            return None
        self._books.apply(event)
        if book.problem:
            return messages.BookLostMessage(**heading)
        if isinstance(event, BookChanged):
            if book.sequence == sequence:
                return None
            if max(len(event.bids), len(event.asks)) <= messages.LEVEL_LIMIT:
                bids, asks = self._side(event.bids), self._side(event.asks)
                return messages.ChangeMessage(
                    **heading, sequence=book.sequence, bids=bids, asks=asks
                )
        return messages.SnapshotMessage(
            **heading,
            sequence=book.sequence,
            bids=self._side(book.bid_levels()[: messages.LEVEL_LIMIT]),
            asks=self._side(book.ask_levels()[: messages.LEVEL_LIMIT]),
            closes_at=to_datetime(book.closes_at) if book.closes_at else None,
        )

    def _price(self, ticks: int | None) -> Decimal | None:
        return None if ticks is None else ticks * self._market.tick

    def _side(self, levels: Iterable[Level]) -> messages.Side:
        market = self._market
        return tuple((ticks * market.tick, lots * market.lot_mw) for ticks, lots in levels)


def _heading(contract: Contract, at: Instant) -> dict[str, Any]:
    start, end = to_datetime(contract.start), to_datetime(contract.end)
    return {"sent_at": to_datetime(at), "rehearsal": True, "start": start, "end": end}
