"""How a desk acts. It proposes an order, and the risk check decides whether it leaves."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from counterpoise.bot.engine.auction_holdings import AuctionHoldings
from counterpoise.bot.engine.contracted import Contracted
from counterpoise.bot.engine.expected_output import OutputBasis
from counterpoise.bot.engine.facts import DecisionMade, ForecastMade, QuoteRecorded
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.orders.amendments import Amendments
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.plants.dispatcher import Dispatcher
from counterpoise.bot.engine.risk.checks import RiskEngine
from counterpoise.bot.engine.risk.kill_switch import KillSwitch
from counterpoise.market import series
from counterpoise.market.commands import ResyncBook
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Order, TimeInForce
from counterpoise.market.plant import Plant

log = logging.getLogger(__name__)


class OrderIntent(NamedTuple):
    contract: Contract
    lots: int
    limit_ticks: int | None
    time_in_force: TimeInForce
    expires_at: Instant | None = None
    basis: OutputBasis | None = None
    """For an auction offer: which of the engine's estimates of output it is measured from."""
    display_lots: int | None = None


class Gateway:
    def __init__(
        self,
        outbox: Outbox,
        data: MarketData,
        orders: OrderManager,
        amendments: Amendments,
        risk: RiskEngine,
        kill_switch: KillSwitch,
        contracted: Contracted,
        dispatcher: Dispatcher,
        holdings: AuctionHoldings,
    ) -> None:
        self._outbox = outbox
        self._data = data
        self._orders = orders
        self._amendments = amendments
        self._risk = risk
        self._kill_switch = kill_switch
        self._contracted = contracted
        self._dispatcher = dispatcher
        self._holdings = holdings

    def submit(self, intent: OrderIntent) -> str:
        """The only way to an order. Returns its id; it is DENIED, with a reason, if it fails."""
        contract, lots, limit_ticks, time_in_force, expires_at, basis, display_lots = intent
        order_id, now = self._orders.new_id(contract), self._outbox.now
        order = Order(
            order_id, contract, lots, limit_ticks, time_in_force, now, expires_at, display_lots
        )
        self._place(order, self._checked(lambda: self._risk.objection(order, basis)))
        return order_id

    def amend(
        self,
        order_id: str,
        *,
        limit_ticks: int | None = None,
        lots: int | None = None,
        expires_at: Instant | None = None,
    ) -> str | None:
        """Change a resting order. Returns why not, if it is denied and the order stays as it was.

        `lots` is signed, and includes what has traded. Where the venue cannot amend, the order is
        cancelled, and what is left of it follows as a new one.
        """
        ticket = self._orders.tickets[order_id]
        changes = {"limit_ticks": limit_ticks, "lots": lots, "expires_at": expires_at}
        wanted = replace(ticket.order, **{k: v for k, v in changes.items() if v is not None})
        now = self._outbox.now
        if objection := self._checked(lambda: self._risk.amendment_objection(ticket, wanted, now)):
            self._amendments.deny(ticket, wanted, objection)
        elif self._risk.abilities(wanted.contract.segment).amends:
            self._amendments.send(ticket, wanted)
        else:
            self._amendments.cancel_to_replace(ticket, wanted)
        return objection

    def place_replacements(self) -> None:
        """The engine calls this after each report. Each is checked afresh as it leaves."""
        for ticket, order in self._amendments.due_replacements():
            ticket.replaced_by = order.id
            self._place(order, self._checked(partial(self._risk.objection, order, replaces=True)))

    def _checked(self, check: Callable[[], str | None]) -> str | None:
        try:
            return check()
        except Exception as error:
            log.exception("A risk check failed")
            objection = f"a risk check failed: {type(error).__name__}: {error}"
            self._kill_switch.halt(objection)
            return objection

    def _place(self, order: Order, objection: str | None) -> None:
        if objection:
            self._orders.deny(order, objection)
        else:
            self._orders.submit(order)

    def cancel(self, order_id: str, reason: str) -> None:
        self._orders.cancel(self._orders.tickets[order_id], reason)

    def steer(self, plant: Plant, level_mw: float, reason: str, inputs: dict[str, float]) -> None:
        """The only way to a set-point. A level beyond the limits is brought within them."""
        self._dispatcher.steer(plant, level_mw, reason, inputs)

    def release(self, plant: Plant, reason: str) -> None:
        self._dispatcher.release(plant, reason)

    def set_schedule(self, plant: Plant, output_mwh: Mapping[Instant, float]) -> None:
        """What a battery is to deliver in coming periods. The other desks then trade it."""
        self._dispatcher.set_schedule(plant, output_mwh)

    def stop_desk(self, desk: str, fault: str) -> None:
        """For a fault in a desk's strategy or forecaster. It lasts until `resume`."""
        self._kill_switch.stop_desk(desk, fault)

    def request_snapshot(self, contract: Contract) -> None:
        self._outbox.put(ResyncBook(contract))

    def record(self, fact: DecisionMade | ForecastMade) -> None:
        if not isinstance(fact, DecisionMade | ForecastMade):
            raise TypeError(f"a desk cannot record a {type(fact).__name__}")
        self._contracted.note(fact)
        self._holdings.note(fact)
        self._outbox.put(fact)

    def record_quote(
        self, period: Instant, price: float, spread: float | None = None, own_spread: float = 0.0
    ) -> None:
        self._data.add_own(series.INTRADAY_QUOTE, period, price, self._outbox.now)
        self._outbox.put(QuoteRecorded(self._outbox.now, period, price, spread, own_spread))

    def alert(self, kind: str, message: str) -> None:
        self._outbox.alert(kind, message)
