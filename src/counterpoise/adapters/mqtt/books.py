"""Book messages as events. The engine's books see to gaps, repeats and delays in the levels."""

from collections import OrderedDict
from decimal import Decimal

from counterpoise.adapters.mqtt import messages
from counterpoise.market.book import MAX_DELAY_MS
from counterpoise.market.events import (
    BookChanged,
    BookLost,
    BookSnapshot,
    CompanyQuoted,
    Event,
    Level,
    MarketTraded,
)
from counterpoise.market.instants import DAY, Instant, from_datetime
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

_REACH_MS = 7 * DAY
_TRADES_REMEMBERED = 50_000
_LARGEST = Decimal(10**9)


class BookReader:
    def __init__(self, market: Market) -> None:
        self._market = market
        self._contracts: dict[Contract, Instant] = {}
        """With the time of our company's newest quote in each."""
        self._trades: OrderedDict[tuple[Contract, str], None] = OrderedDict()

    def read(self, message: messages.AnyBookMessage, now: Instant) -> list[Event]:
        """Raises ValueError for a message that does not fit the market."""
        sent_at = from_datetime(message.sent_at)
        contract = self._contract(message, now)
        if contract.end <= now:
            return []
        if contract not in self._contracts:
            self._contracts = {each: at for each, at in self._contracts.items() if each.end > now}
            self._contracts[contract] = 0
        match message:
            case messages.SnapshotMessage():
                bids, asks = self._levels(message.bids)[::-1], self._levels(message.asks)
                closes_at = from_datetime(message.closes_at) if message.closes_at else None
                return [
                    BookSnapshot(now, contract, message.sequence, sent_at, bids, asks, closes_at)
                ]
            case messages.ChangeMessage():
                bids, asks = self._levels(message.bids), self._levels(message.asks)
                return [BookChanged(now, contract, message.sequence, sent_at, bids, asks)]
            case messages.TradeMessage():
                return self._trade(message, contract, now) if now - sent_at <= MAX_DELAY_MS else []
            case messages.CompanyQuoteMessage():
                return self._company(message, contract, sent_at, now)
        return [BookLost(now, contract, "its publisher says so")]

    def lose_all(self, now: Instant) -> list[Event]:
        """Only our own books: another feed may carry others."""
        reason = "the connection to the broker was lost"
        return [BookLost(now, each, reason) for each in self._contracts if each.end > now]

    def carries(self, contract: Contract) -> bool:
        return contract in self._contracts

    def _contract(self, message: messages.BookMessage, now: Instant) -> Contract:
        contract = Contract(from_datetime(message.start), from_datetime(message.end))
        if fault := contract_fault(contract, self._market, now):
            raise ValueError(fault)
        return contract

    def _trade(self, trade: messages.TradeMessage, contract: Contract, now: Instant) -> list[Event]:
        ticks, lots = self._ticks(trade.price), self._lots(trade.power_mw)
        sent_at = from_datetime(trade.sent_at)
        event = MarketTraded(now, contract, ticks, lots, sent_at if sent_at < now else None)
        if (contract, trade.id) in self._trades or not event.lots:
            return []
        self._trades[contract, trade.id] = None
        if len(self._trades) > _TRADES_REMEMBERED:
            self._trades.popitem(last=False)
        return [event]

    def _company(
        self,
        quote: messages.CompanyQuoteMessage,
        contract: Contract,
        sent_at: Instant,
        now: Instant,
    ) -> list[Event]:
        bid, ask = (None if side is None else self._ticks(side) for side in (quote.bid, quote.ask))
        if sent_at < self._contracts[contract]:
            return []
        self._contracts[contract] = sent_at
        return [CompanyQuoted(now, contract, bid, ask)]

    def _levels(self, side: messages.Side) -> tuple[Level, ...]:
        levels = {self._ticks(price): self._lots(power_mw) for price, power_mw in side}
        if len(levels) < len(side):
            raise ValueError("a price is listed twice on one side")
        return tuple(sorted(levels.items()))

    def _ticks(self, price: Decimal) -> int:
        return _count(price, self._market.tick, "a price")

    def _lots(self, power_mw: Decimal) -> int:
        if (lots := _count(power_mw, self._market.lot_mw, "a size")) < 0:
            raise ValueError("a size must not be negative")
        return lots


def contract_fault(contract: Contract, market: Market, now: Instant) -> str | None:
    step = market.calendar.period_ms
    if contract.start % step or contract.end % step or not 0 < contract.duration_ms <= DAY:
        return "a contract must cover whole periods, and a day at most"
    if contract.start > now + _REACH_MS:
        return f"a contract must start within {_REACH_MS // DAY} days"
    return None


def _count(amount: Decimal, unit: Decimal, what: str) -> int:
    """Allows for the noise of a sender that works in binary floats."""
    if amount.is_finite() and amount.copy_abs() < _LARGEST:
        count = float(amount) / float(unit)
        if abs(count - round(count)) < 1e-4:
            return round(count)
    raise ValueError(f"{what} must be a multiple of {unit}, not {amount!s:.30}")
