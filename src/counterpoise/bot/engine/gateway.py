"""How a desk acts. It proposes an order, and the risk check decides whether it leaves."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

from counterpoise.bot.engine.contracted import Contracted
from counterpoise.bot.engine.expected_output import OutputBasis
from counterpoise.bot.engine.facts import DecisionMade, ForecastMade, QuoteRecorded
from counterpoise.bot.engine.market_data import MarketData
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


class Gateway:
    def __init__(
        self,
        outbox: Outbox,
        data: MarketData,
        orders: OrderManager,
        risk: RiskEngine,
        kill_switch: KillSwitch,
        contracted: Contracted,
        dispatcher: Dispatcher,
    ) -> None:
        self._outbox = outbox
        self._data = data
        self._orders = orders
        self._risk = risk
        self._kill_switch = kill_switch
        self._contracted = contracted
        self._dispatcher = dispatcher

    def submit(self, intent: OrderIntent) -> str:
        """The only way to an order. Returns its id; it is DENIED, with a reason, if it fails."""
        contract, lots, limit_ticks, time_in_force, expires_at, basis = intent
        order_id, now = self._orders.new_id(contract), self._outbox.now
        order = Order(order_id, contract, lots, limit_ticks, time_in_force, now, expires_at)
        try:
            objection = self._risk.objection(order, basis)
        except Exception as error:
            log.exception("A risk check failed")
            objection = f"a risk check failed: {type(error).__name__}: {error}"
            self._kill_switch.halt(objection)
        if objection:
            self._orders.deny(order, objection)
        else:
            self._orders.submit(order)
        return order_id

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
        self._outbox.put(fact)

    def record_quote(
        self, period: Instant, price: float, spread: float | None = None, own_spread: float = 0.0
    ) -> None:
        self._data.add_own(series.INTRADAY_QUOTE, period, price, self._outbox.now)
        self._outbox.put(QuoteRecorded(self._outbox.now, period, price, spread, own_spread))

    def alert(self, kind: str, message: str) -> None:
        self._outbox.alert(kind, message)
