"""What every desk works with. The only way to an order leads through `Floor.place`."""

import logging
from collections.abc import Sized
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from counterpoise.bot.engine.facts import Mode, QuoteRecorded
from counterpoise.bot.engine.ledger import Ledger, ledger_since
from counterpoise.bot.engine.models import FitCache, Models, ModelSpec
from counterpoise.bot.engine.orders.manager import OrderManager, Ticket
from counterpoise.bot.engine.orders.reconciler import Reconciler
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.risk.checks import RiskEngine
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import History, View
from counterpoise.market.instants import NEVER, SECOND, Instant
from counterpoise.market.orders import Contract, Order, Segment, TimeInForce
from counterpoise.market.rules import Market
from counterpoise.strategies.assets.asset import Asset

log = logging.getLogger(__name__)

OUTPUT_MODEL = "output"
MISMATCH = "mismatch"
_NO_OUTPUT = np.zeros(1)


@dataclass(frozen=True, slots=True)
class Mandate:
    """What one bot is to do."""

    market: Market
    limits: Limits
    asset: Asset | None
    segments: tuple[Segment, ...]
    start: Instant
    end: Instant
    """It trades and settles the periods from `start` up to `end`."""
    live: bool = False
    deliberate_allowed: bool = True
    watched: bool = False
    """Whether to work out what only a dashboard shows. It changes no decision."""
    bot_id: str = ""
    """Keeps one bot's order ids apart from another's."""


class Floor:
    def __init__(self, mandate: Mandate, now: Instant, fits: FitCache | None = None) -> None:
        self.mandate = mandate
        self.market = market = mandate.market
        self.history = History(market)
        self.outbox = outbox = Outbox()
        outbox.now = now
        self.ledger = Ledger(market.calendar, outbox, max(mandate.start, ledger_since(now)))
        self.orders = OrderManager(
            market, self.ledger, outbox, bot_id=mandate.bot_id, on_mismatch=self._mismatch
        )
        self.venues = Reconciler(
            mandate.segments,
            self.orders,
            self.ledger,
            outbox,
            in_flight_ms=round(mandate.limits.in_flight_seconds * SECOND),
            on_mismatch=self._mismatch,
        )
        asset = mandate.asset
        capacity_mw = asset.capacity_mw if asset else None
        self.risk = RiskEngine(
            mandate.limits, market, self.ledger, self.orders, self.expected_output, capacity_mw
        )
        self.safety = FailSafe(outbox)
        self.models = Models(outbox, fits)
        if asset:
            spec = ModelSpec(OUTPUT_MODEL, asset, asset.refit, asset.history_days, asset.fit)
            self.models.register(spec)
        self.stopping = False
        self.alarm = NEVER
        self._outputs: dict[Instant, tuple[Floats, float]] = {}
        self._outputs_as_of = now
        """So that an output is the same whenever it is first asked for, and by whom."""
        self.mismatches: set[str] = set()
        """The alerts raised so far."""

    @property
    def now(self) -> Instant:
        return self.outbox.now

    @property
    def view(self) -> View:
        return View(self.history, self.outbox.now)

    @property
    def may_deviate(self) -> bool:
        """Whether a deliberate position is allowed now."""
        return self.safety.mode is Mode.TRADING and self.mandate.deliberate_allowed

    def in_window(self, contract: Contract) -> bool:
        return self.mandate.start <= contract.start and contract.end <= self.mandate.end

    def wake_at(self, instant: Instant) -> None:
        """Have every desk woken by then. Only the earliest request is kept, so ask on each wake."""
        self.alarm = min(self.alarm, max(instant, self.outbox.now))

    def output(self, period: Instant) -> Floats:
        """Equally likely outputs: with no fitted model, the reading or else the plain forecast."""
        return self._output(period)[0] if self.mandate.asset else _NO_OUTPUT

    def expected_output(self, period: Instant) -> float:
        """What the limits measure an imbalance from."""
        return self._output(period)[1] if self.mandate.asset else 0.0

    def foresee(self, periods: Ints, outputs: Floats) -> None:
        """Take a row of outputs for each period, worked out in bulk, until they are outdated."""
        rows = zip(outputs, outputs.mean(axis=1).tolist(), strict=True)
        self._outputs.update(zip(periods.tolist(), rows, strict=True))

    def outdate_outputs(self) -> None:
        self._outputs.clear()
        self._outputs_as_of = self.outbox.now

    def exposures(self, now: Instant) -> dict[Instant, float]:
        """The limits see only periods with trades or orders, but untraded output is exposure too.

        It counts once its auction has closed.
        """
        exposures = self.risk.exposures(now)
        if self.mandate.asset:
            calendar, auction = self.market.calendar, self.market.auction
            day = auction.delivery_day(now) + timedelta(days=1)
            begins, ends = auction.delivery_span(day)
            first = max(calendar.floor(now), self.mandate.start)
            end = min(ends if now > auction.closes_at(day) else begins, self.mandate.end)
            for period in range(first, end, calendar.period_ms):
                exposures.setdefault(period, max(map(abs, self.risk.extremes(period))))
        return exposures

    def record_quote(self, period: Instant, price: float) -> None:
        self.history.add(series.INTRADAY_QUOTE, period, price, self.now)
        self.outbox.put(QuoteRecorded(self.now, period, price))

    def obstacle(self, segment: Segment) -> str | None:
        """Why no order at all can be placed now."""
        if self.safety.halt_reason is not None:
            return f"halted: {self.safety.halt_reason}"
        if self.stopping:
            return "the bot is stopping"
        return self.venues.obstacle(segment)

    def closes_at(self, contract: Contract) -> Instant:
        """The last instant for an order, by the market's rules."""
        if contract.segment is Segment.INTRADAY:
            return contract.start - self.market.gate_closure_ms
        auction = self.market.auction
        return auction.closes_at(auction.delivery_day(contract.start))

    def place(
        self,
        contract: Contract,
        lots: int,
        limit_ticks: int | None,
        time_in_force: TimeInForce,
        expires_at: Instant | None = None,
    ) -> Ticket:
        """Check an order and send it. The ticket is DENIED, with a reason, if it fails."""
        order_id = self.orders.new_id(contract)
        order = Order(order_id, contract, lots, limit_ticks, time_in_force, self.now, expires_at)
        try:
            objection = self._objection(order)
        except Exception as error:
            log.exception("A risk check failed")
            objection = f"a risk check failed: {type(error).__name__}: {error}"
            self.halt(objection)
        return self.orders.deny(order, objection) if objection else self.orders.submit(order)

    def cancel_all(self, reason: str, *, on_books_only: bool = False) -> None:
        for ticket in list(self.orders.open.values()):
            order = ticket.order
            stands = on_books_only or self.now >= self.closes_at(order.contract)
            if not (stands and order.time_in_force is TimeInForce.CLEARING):
                self.orders.cancel(ticket, reason)

    def halt(self, reason: str) -> None:
        if self.safety.halt_reason is not None:
            return
        self.safety.set_halt(reason)
        self.cancel_all("halted")
        self.outbox.alert("halted", f"Halted: {reason}. {self._describe_exposure()}")

    def _describe_exposure(self) -> str:
        try:
            exposures = [mwh for mwh in self.exposures(self.now).values() if mwh]
        except Exception:
            # The fault that caused the halt may lie here.
            periods = sorted(self.ledger.unsettled)
            traded = sum(abs(self.ledger.account(period).net_mwh) for period in periods)
            return f"Traded and not yet settled: {traded:g} MWh in {_count(periods, 'period')}."
        return (
            f"Open exposure: up to {sum(exposures):g} MWh in "
            f"{_count(exposures, 'undelivered period')}, "
            f"with {_count(self.orders.open, 'open order')}."
        )

    def _objection(self, order: Order) -> str | None:
        contract = order.contract
        # An exchange's own closing time for a book may be later than the market table's.
        on_book = order.time_in_force is not TimeInForce.CLEARING
        if self.now > (contract.start if on_book else self.closes_at(contract)):
            return "the gate has closed"
        if not order.lots or not self.in_window(contract):
            return "the order is empty, or outside the trading window"
        return self.obstacle(contract.segment) or self.risk.breach(
            order, self.view, reduce_only=not self.may_deviate
        )

    def _output(self, period: Instant) -> tuple[Floats, float]:
        if period not in self._outputs:
            asset, model = self.mandate.asset, self.models.get(OUTPUT_MODEL)
            assert asset is not None
            view = self.history.view(self._outputs_as_of)
            if model is None:
                read = view.value(series.ASSET_OUTPUT, period)
                outputs = np.array([asset.plain_forecast(view, period) if read is None else read])
            else:
                outputs = model.scenarios(view, period)
            self._outputs[period] = outputs, float(outputs.sum()) / len(outputs)
        return self._outputs[period]

    def _mismatch(self, detail: str) -> None:
        """Each is raised once, so that an operator who has looked into it can resume."""
        if (message := f"Mismatch with the venue: {detail}.") not in self.mismatches:
            self.mismatches.add(message)
            self.outbox.alert(MISMATCH, message)
            self.halt(f"mismatch with the venue: {detail}")


def _count(things: Sized, noun: str) -> str:
    return f"{len(things)} {noun}{'s' * (len(things) != 1)}"
