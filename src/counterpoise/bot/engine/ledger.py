"""Positions and cash by delivery period, in exact decimals. Positions come from fills alone."""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import takewhile

from counterpoise.bot.engine.facts import Fact, FillBooked, FillReversed, PeriodSettled
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market import series
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, HOUR, Instant
from counterpoise.market.orders import Fill, Segment, exact

OPEN_DAYS = 62
"""How long after delivery a period can still be resettled. Belgium validates a month late."""

_ZERO = Decimal(0)
_FEE_STEP = Decimal("1e-9")


@dataclass(slots=True)
class PeriodAccount:
    day_ahead_mwh: Decimal = _ZERO
    intraday_mwh: Decimal = _ZERO
    traded_mwh: Decimal = _ZERO
    day_ahead_cash: Decimal = _ZERO
    intraday_cash: Decimal = _ZERO
    fees: Decimal = _ZERO
    net_mwh: float = 0.0
    """Day-ahead plus intraday, for sizing and limits."""
    own_mwh: float = 0.0
    """The part of that which people hold as their own."""
    fills: list[Fill] = field(default_factory=list)
    """Those that stand, in the order booked."""

    @property
    def cash(self) -> Decimal:
        return self.day_ahead_cash + self.intraday_cash - self.fees


_EMPTY = PeriodAccount()


class Ledger:
    def __init__(self, calendar: Calendar, outbox: Outbox, since: Instant) -> None:
        self._calendar = calendar
        self._outbox = outbox
        self.since = since
        """The earliest period that it keeps."""
        self.fills: dict[tuple[Segment, str], Fill] = {}
        """Cancelled trades stay here, so that a repeat of one is recognised."""
        self.cancelled: set[tuple[Segment, str]] = set()
        self.vanished: set[tuple[Segment, str]] = set()
        """Those of the cancelled trades that the venue only stopped listing."""
        self.changed_at: dict[tuple[Segment, str], Instant] = {}
        """When each of `fills` was booked, or else reversed."""
        self.settled: dict[Instant, PeriodSettled] = {}
        self.last_settled_at: dict[date, Instant] = {}
        """By local day, when a period of it was last settled."""
        self.unsettled: set[Instant] = set()
        """Periods with trades and no settlement."""
        self.touched: set[Instant] = set()
        """Periods that may need settling, or settling again."""
        self._fills_by_end: list[tuple[Instant, Segment, str]] = []
        """A heap, so that forgetting need not look at every fill."""
        self._accounts: dict[Instant, PeriodAccount] = {}
        self._day_results: dict[date, Decimal] = {}

    def account(self, period: Instant) -> PeriodAccount:
        return self._accounts.get(period, _EMPTY)

    def day_result(self, day: date) -> Decimal:
        """The settled trading result of a local day."""
        return self._day_results.get(day, _ZERO)

    def book(self, fill: Fill) -> bool:
        """Enter a fill. False if it is a repeat, or delivers before the ledger begins."""
        key = fill.contract.segment, fill.trade_id
        if key in self.fills or fill.contract.end <= self.since:
            return False
        self._record(FillBooked(self._outbox.now, fill))
        if key in self.cancelled:
            self._record(FillReversed(self._outbox.now, *key, fill))
        return True

    def reverse(self, segment: Segment, trade_id: str, *, vanished: bool = False) -> None:
        key = segment, trade_id
        if key not in self.cancelled:
            self._record(FillReversed(self._outbox.now, *key, self.fills.get(key), vanished))

    def settle(self, settlement: PeriodSettled) -> None:
        self._record(settlement)

    def _record(self, fact: Fact) -> None:
        self.apply(fact)
        self._outbox.put(fact)

    def apply(self, fact: Fact) -> None:
        """The only way in which the ledger changes, so that the journal can rebuild it."""
        match fact:
            case FillBooked(fill=fill):
                self.fills[fill.contract.segment, fill.trade_id] = fill
                self.changed_at[fill.contract.segment, fill.trade_id] = fact.at
                contract = fill.contract
                heapq.heappush(self._fills_by_end, (contract.end, contract.segment, fill.trade_id))
                self._post(fill, 1)
            case FillReversed():
                self.cancelled.add((fact.segment, fact.trade_id))
                if fact.vanished:
                    self.vanished.add((fact.segment, fact.trade_id))
                if fact.fill:
                    self.changed_at[fact.segment, fact.trade_id] = fact.at
                    self._post(fact.fill, -1)
            case PeriodSettled(period=period):
                day = self._calendar.day_of(period)
                change = trading_result(fact) - trading_result(self.settled.get(period))
                self._day_results[day] = self.day_result(day) + change
                self.settled[period], self.last_settled_at[day] = fact, fact.at
                self.unsettled.discard(period)

    def _post(self, fill: Fill, sign: int) -> None:
        contract, step = fill.contract, self._calendar.period_ms
        periods = contract.periods(step)
        energy = sign * fill.power_mw * min(step, contract.duration_ms) / HOUR
        share = fill.fee if len(periods) == 1 else (fill.fee / len(periods)).quantize(_FEE_STEP)
        for period in periods:
            if period < self.since:
                continue
            account = self._accounts.get(period) or self._accounts.setdefault(
                period, PeriodAccount()
            )
            if contract.segment is Segment.DAY_AHEAD:
                account.day_ahead_mwh += energy
                account.day_ahead_cash -= energy * fill.price
            else:
                account.intraday_mwh += energy
                account.intraday_cash -= energy * fill.price
            last = period == periods[-1]
            account.fees += sign * (fill.fee - share * (len(periods) - 1) if last else share)
            account.traded_mwh += sign * abs(energy)
            account.net_mwh = float(account.day_ahead_mwh + account.intraday_mwh)
            if fill.hand:
                account.own_mwh = round(
                    account.own_mwh + float(energy * fill.own_mw / fill.power_mw), 9
                )
            if sign > 0:
                account.fills.append(fill)
            elif fill in account.fills:
                account.fills.remove(fill)
            self.touched.add(period)
            if period not in self.settled:
                self.unsettled.add(period)

    def forget(self) -> list[Instant]:
        """Drop the periods that are too old to change. Returns those that were never settled."""
        since = self.since = max(self.since, ledger_since(self._outbox.now))
        dropped = sorted(period for period in self.unsettled if period < since)
        self.unsettled.difference_update(dropped)
        for by_period in (self._accounts, self.settled):
            for period in takewhile(lambda period: period < since, sorted(by_period)):
                del by_period[period]
        while self._fills_by_end and self._fills_by_end[0][0] <= since:
            key = heapq.heappop(self._fills_by_end)[1:]
            if key in self.fills and self.fills[key].contract.end <= since:
                self.cancelled.discard(key)
                self.vanished.discard(key)
                del self.fills[key], self.changed_at[key]
        first_day = self._calendar.day_of(since)
        self._day_results = {d: total for d, total in self._day_results.items() if d >= first_day}
        self.last_settled_at = {d: at for d, at in self.last_settled_at.items() if d >= first_day}
        return dropped


def ledger_since(now: Instant) -> Instant:
    return now - now % DAY - OPEN_DAYS * DAY


def trading_result(settlement: PeriodSettled | None) -> Decimal:
    """Profit beyond what the asset's output was worth day-ahead.

    An asset's revenue would hide trading losses, and a supplier's purchases would look like them.
    """
    if settlement is None:
        return _ZERO
    if not settlement.output_mwh:
        return settlement.pnl
    return settlement.pnl - settlement.output_mwh * (energy_price(settlement.values) or _ZERO)


def energy_price(values: Mapping[str, float]) -> Decimal | None:
    """What energy that the bot did not trade is worth: output, and contracts made elsewhere.

    Both have the one price, so output that was sold elsewhere is neither a profit nor a loss.
    """
    prices = (series.DAY_AHEAD_PRICE, series.INTRADAY_INDEX, *series.SETTLEMENT_PRICES)
    return next((exact(values[name]) for name in prices if name in values), None)
