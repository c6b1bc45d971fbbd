"""A run's results, period by period, built up from the engine's facts."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

import numpy as np

from counterpoise.bot.engine.desks.input_alerts import NO_FORECAST
from counterpoise.bot.engine.expected_output import EXPECTED_OUTPUT
from counterpoise.bot.engine.facts import (
    AlertRaised,
    DecisionMade,
    DoubtResolved,
    Fact,
    FillBooked,
    FillReversed,
    Mode,
    ModeChanged,
    OrderChanged,
    OrderState,
    PeriodSettled,
    PlantMetered,
    ScheduleSet,
    ValueSetAside,
)
from counterpoise.bot.engine.missing_meters import MISSING_METER
from counterpoise.bot.engine.risk.kill_switch import DESK_STOPPED
from counterpoise.bot.reports.index_trades import IndexTrades
from counterpoise.bot.reports.revisions import SettlementRevision, revision_of
from counterpoise.bot.reports.shortfall import Shortfall
from counterpoise.market.arrays import Floats
from counterpoise.market.instants import HOUR, Instant, to_iso
from counterpoise.market.orders import INTRADAY_AUCTIONS, Fill, Order, Segment
from counterpoise.market.rules import Market
from counterpoise.strategies.intraday.spread_share import PUBLIC_SPREAD, SPREAD_SHARE

_COUNTED_STATES = (OrderState.SENT, OrderState.DENIED, OrderState.REJECTED)


@dataclass(slots=True)
class PeriodResult:
    start: Instant
    settled: PeriodSettled | None = None
    """None while a price or a meter reading is missing."""
    day_ahead_mwh: Decimal = Decimal(0)
    intraday_mwh: Decimal = Decimal(0)
    own_mwh: Decimal = Decimal(0)
    """The part of those two that people hold as their own."""
    session_mwh: dict[Segment, Decimal] = field(default_factory=dict)
    """The part of `intraday_mwh` from each intraday auction."""
    mode: Mode = Mode.TRADING
    """This and the fields below come from the period's last decision. With none, a steered
    period has the mode that it ended in."""
    decided: bool = False
    bound_by: str = ""
    quantiles: dict[str, Floats] = field(default_factory=dict)
    spread_share: float | None = None
    """How much of the model's spread was taken as left over the quote."""
    auction_inputs: dict[str, float] | None = None
    """What the day-ahead decision was made from."""
    own_data: dict[str, float] | None = None
    """What the intraday one was, if its forecast read more than public data; otherwise empty."""
    expected_mwh: dict[str, float] = field(default_factory=dict)
    """Of each asset of a portfolio at the last decision, or else a battery's schedule."""


class RunResults:
    """Keeps the periods from `start` up to `end`."""

    def __init__(self, market: Market, start: Instant, end: Instant) -> None:
        self.market = market
        step = market.calendar.period_ms
        self._periods = {period: PeriodResult(period) for period in range(start, end, step)}
        self.orders: Counter[str] = Counter()
        """How many were sent, denied and rejected."""
        self.bid_mwh: defaultdict[Segment, Decimal] = defaultdict(Decimal)
        """Unsigned, for each intraday auction that it had a part in."""
        self.alerts: Counter[str] = Counter()
        self.missing_meters: list[str] = []
        """What each alert of a gap in a meter said."""
        self.stopped_desks: list[str] = []
        """What each alert of a stopped desk said."""
        self.first_refusal = ""
        """When and why the forecaster first declined to forecast."""
        self.doubts: list[Fact] = []
        """Each value that was set aside, and what became of it."""
        self.revisions: list[SettlementRevision] = []
        self.index_trades = IndexTrades()
        self.shortfall = Shortfall(market)
        self._mode = Mode.TRADING
        self._mode_changes: list[tuple[Instant, Mode]] = []
        self._span = start, end
        self._fills: dict[tuple[Segment, str], Fill] = {}

    @property
    def fills(self) -> list[Fill]:
        """Those that deliver in its periods and were not cancelled, in the order traded."""
        return sorted(self._fills.values(), key=lambda fill: fill.traded_at)

    @property
    def sessions(self) -> list[Segment]:
        """The intraday auctions in which anything was decided or traded."""
        return sorted(self.bid_mwh)

    @property
    def periods(self) -> list[PeriodResult]:
        return list(self._periods.values())

    @property
    def pnl(self) -> Decimal:
        return sum((row.settled.pnl for row in self._periods.values() if row.settled), Decimal(0))

    def hours_in(self, mode: Mode) -> float:
        """Between the start of its first period and the end of its last."""
        start, end = self._span
        spells = pairwise([*self._mode_changes, (end, Mode.TRADING)])
        lengths = (min(to, end) - max(at, start) for (at, held), (to, _) in spells if held is mode)
        return sum(max(length, 0) for length in lengths) / HOUR

    def add(self, fact: Fact) -> None:
        self.index_trades.add(fact)
        self.shortfall.add(fact)
        match fact:
            case OrderChanged():  # First, as half of all facts are these.
                if fact.state in _COUNTED_STATES:
                    self.orders[fact.state.value] += 1
                if fact.state is OrderState.SENT:
                    self._bid(fact.order)
            case DecisionMade() if row := self._periods.get(fact.period):
                row.mode, row.bound_by, row.decided = fact.mode, fact.bound_by, True
                if fact.segment is Segment.DAY_AHEAD:
                    row.auction_inputs = fact.inputs
                elif fact.segment in INTRADAY_AUCTIONS:
                    self.bid_mwh.setdefault(fact.segment, Decimal(0))
                elif PUBLIC_SPREAD in fact.inputs:
                    row.own_data = fact.inputs
                elif row.own_data is None:
                    row.own_data = {}
                row.expected_mwh |= _expected_parts(fact.inputs)
                row.spread_share = fact.inputs.get(SPREAD_SHARE, row.spread_share)
                row.quantiles |= {name: np.array(q) for name, q in fact.quantiles.items()}
            case PeriodSettled() if row := self._periods.get(fact.period):
                if row.settled and (revision := revision_of(row.settled, fact)):
                    self.revisions.append(revision)
                row.settled = fact
            case ModeChanged():
                self._mode = fact.mode
                self._mode_changes.append((fact.at, fact.mode))
            case PlantMetered() if (row := self._periods.get(fact.period)) and not row.decided:
                row.mode, row.decided = self._mode, True
            case ScheduleSet():
                for period, mwh in fact.output_mwh.items():
                    if row := self._periods.get(period):
                        row.expected_mwh[fact.asset] = mwh
            case FillBooked():
                self._trade(fact.fill, 1)
            case FillReversed() if fact.fill:
                self._trade(fact.fill, -1)
            case ValueSetAside() | DoubtResolved():
                self.doubts.append(fact)
            case AlertRaised():
                self.alerts[fact.kind] += 1
                if fact.kind == DESK_STOPPED:
                    self.stopped_desks.append(f"At {to_iso(fact.at)}: {fact.message}")
                if fact.kind == NO_FORECAST and not self.first_refusal:
                    self.first_refusal = f"at {to_iso(fact.at)}: {fact.message}"
                if fact.kind == MISSING_METER:
                    self.missing_meters.append(fact.message)

    def _bid(self, order: Order) -> None:
        contract = order.contract
        if contract.segment in INTRADAY_AUCTIONS and contract.start in self._periods:
            power_mw = abs(order.lots) * self.market.lot_mw
            self.bid_mwh[contract.segment] += power_mw * contract.duration_ms / HOUR

    def _trade(self, fill: Fill, sign: int) -> None:
        step = self.market.calendar.period_ms
        energy = sign * fill.power_mw * min(step, fill.contract.duration_ms) / HOUR
        rows = list(filter(None, map(self._periods.get, fill.contract.periods(step))))
        key = fill.contract.segment, fill.trade_id
        if sign < 0:
            self._fills.pop(key, None)
        elif rows:
            self._fills[key] = fill
        for row in rows:
            if fill.hand:
                row.own_mwh += energy * fill.own_mw / fill.power_mw
            if fill.contract.segment is Segment.DAY_AHEAD:
                row.day_ahead_mwh += energy
            else:
                row.intraday_mwh += energy
            if (session := fill.contract.segment) in INTRADAY_AUCTIONS:
                row.session_mwh[session] = row.session_mwh.get(session, 0) + energy
                self.bid_mwh.setdefault(session, Decimal(0))


def _expected_parts(inputs: dict[str, float]) -> dict[str, float]:
    if EXPECTED_OUTPUT not in inputs:
        return {}
    parts = ((key.partition("."), mwh) for key, mwh in inputs.items())
    return {name: mwh for (name, _, base), mwh in parts if base == EXPECTED_OUTPUT}
