"""What a desk may read. It gets copies and frozen values, never the engine's own parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

from counterpoise.bot.engine.auction_holdings import overlap
from counterpoise.bot.engine.expected_output import EXPECTED_OUTPUT, ExpectedOutput, OutputBasis
from counterpoise.bot.engine.facts import Mode
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.models import Models
from counterpoise.bot.engine.orders.manager import OrderManager, OrderStatus
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.people.takeovers import brief
from counterpoise.bot.engine.plants.limits import SteeringLimits
from counterpoise.bot.engine.positions import Position, Positions
from counterpoise.bot.engine.risk.checks import Headroom, RiskEngine
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.bot.engine.risk.market_prices import Reference
from counterpoise.bot.engine.risk.message_limits import MessageBudget
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import UNNAMED, describe
from counterpoise.market.book import Books
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.orders import INTRADAY_AUCTIONS, Contract, Segment, VenueAbilities
from counterpoise.market.rules import Market
from counterpoise.strategies.assets.portfolio import PortfolioModel


class Quote(NamedTuple):
    bid: float
    ask: float
    depth_mwh: float
    """What both sides offer at those prices."""


class DeskContext:
    def __init__(
        self,
        mandate: Mandate,
        outbox: Outbox,
        data: MarketData,
        models: Models,
        output: ExpectedOutput,
        positions: Positions,
        orders: OrderManager,
        risk: RiskEngine,
        fail_safe: FailSafe,
        plants: SteeringLimits,
        books: Callable[[], Books | None],
    ) -> None:
        self._mandate = mandate
        self._outbox = outbox
        self._data = data
        self._models = models
        self._output = output
        self._positions = positions
        self._orders = orders
        self._risk = risk
        self._fail_safe = fail_safe
        self._plants = plants
        self._books = books
        self._lacking: dict[bytes, list[str]] = {}
        self._lacking_as_of = (0, 0)
        self._all_read_in: Instant | None = None
        self._has_sessions = any(each in INTRADAY_AUCTIONS for each in mandate.segments)

    @property
    def mandate(self) -> Mandate:
        return self._mandate

    @property
    def market(self) -> Market:
        return self._mandate.market

    @property
    def now(self) -> Instant:
        return self._outbox.now

    @property
    def view(self) -> View:
        return self._data.view

    @property
    def mode(self) -> Mode:
        return self._fail_safe.mode

    @property
    def may_deviate(self) -> bool:
        """Whether a deliberate position is allowed now."""
        return self._risk.may_deviate

    def restriction(self, *, deliberate: bool) -> str:
        """Why a strategy may not decide freely now. Empty if it may."""
        if self.mode is Mode.HALTED:
            return f"halted: {self._fail_safe.reason}"
        if self.mode is Mode.REDUCE_ONLY:
            return f"reduce-only: {self._fail_safe.reason}"
        if deliberate and not self.may_deviate:
            return "this market does not allow a deliberate imbalance"
        return ""

    def desk_fault(self, desk: str) -> str | None:
        """What stopped a segment's desk, or STEERING, if it is stopped."""
        return self._fail_safe.stopped_desks.get(desk)

    @property
    def fitting(self) -> bool:
        """Whether a first fit is still running."""
        return self._models.waiting

    def model(self, name: str) -> Any:
        """The model in force: None before the first fit, and after a failed one."""
        return self._models.get(name)

    def last_good_model(self, name: str) -> Any:
        return self._models.last_good(name)

    def position(self, period: Instant) -> Position:
        """Without what people hold as their own. The limits count that too."""
        return self._positions.of_bot(period)

    def auction_holding_mwh(self, period: Instant) -> float:
        """What the auction strategy holds on purpose, which `position` leaves out."""
        return self._positions.auction_holding_mwh(period)

    def offered_mwh(self, period: Instant) -> float:
        """What day-ahead offers with no result yet have most likely bought."""
        return self._open_mwh(self.open_orders(Segment.DAY_AHEAD, period))

    def bids(self, period: Instant) -> list[OrderStatus]:
        """The open orders in the intraday auctions."""
        tickets = self._orders.open_in(period) if self._has_sessions else ()
        return [t.status() for t in tickets if t.order.contract.segment in INTRADAY_AUCTIONS]

    def rebalancing_mwh(self, period: Instant) -> float:
        """How much of the imbalance those may close. To trade it again could overshoot."""
        if not (bids := self.bids(period)):
            return 0.0
        return overlap(self._open_mwh(bids), -self.position(period).imbalance_mwh)

    def _open_mwh(self, orders: list[OrderStatus]) -> float:
        return sum(each.open_lots * self.mandate.lot_mwh(each.order.contract) for each in orders)

    def pause(self, contract: Contract) -> str | None:
        """Who has paused any of a contract's periods, and why."""
        pause = self._positions.takeovers.pause_of(contract)
        return brief(pause) if pause else None

    def closing(self, contract: Contract) -> str | None:
        """Who has asked for any of a contract's periods to be closed, and why."""
        close = self._positions.takeovers.close_of(contract)
        return brief(close) if close else None

    def position_doubt(self, period: Instant) -> str | None:
        """Why the period's earlier trades are unknown, if they are. It cannot then be traded."""
        return self._positions.doubt(period)

    def positions_in(self, contract: Contract, basis: OutputBasis | None) -> list[Position]:
        positions = self._positions.on_basis(contract, basis)
        return list(map(positions.of_bot, contract.periods(self.market.calendar.period_ms)))

    @property
    def plants(self) -> SteeringLimits:
        return self._plants

    def scheduled_mwh(self, period: Instant) -> float:
        """What the batteries have promised to deliver."""
        return self._output.scheduled_mwh(period)

    def quote(self, contract: Contract) -> Quote | None:
        """The best prices, while the contract is open and has both."""
        market, books = self.market, self._books()
        book = books.get(contract) if books else None
        if book is None or book.mid_ticks is None or self.now >= book.gate(market.gate_closure_ms):
            return None
        bid, ask, tick = book.best_bid, book.best_ask, float(market.tick)
        lots = min(book.bids[bid], book.asks[ask])
        return Quote(bid * tick, ask * tick, lots * market.lot_mwh(contract.duration_ms))

    def output_scenarios(self, period: Instant) -> Floats:
        return self._output.scenarios(period).copy()

    def output_model(self) -> PortfolioModel | None:
        return self._output.model

    def output_doubt(self, periods: Ints) -> str | None:
        """Why there is nothing to forecast an asset's output from, if there is not."""
        portfolio = self.mandate.asset
        period = self.market.calendar.floor(self.now)
        if portfolio is None or period == self._all_read_in:
            return None
        as_of = self._data.history.changes, period
        if as_of != self._lacking_as_of:
            self._lacking, self._lacking_as_of = {}, as_of
            if all(asset.is_read_lately(own) for asset, own in portfolio.views(self.view)):
                self._all_read_in = period  # A reading ages by whole periods.
                return None
        if (names := self._lacking.get(key := periods.tobytes())) is None:
            names = self._lacking[key] = portfolio.lacking_data(self.view, periods)
        if not names:
            return None
        who = " and ".join(map(describe, names))
        verb = "have" if len(names) > 1 else "has"
        return f"{who} {verb} no forecast, and no meter reading in the last two weeks"

    def output_inputs(self, period: Instant, basis: OutputBasis | None = None) -> dict[str, float]:
        """Each asset's part of the output that a position is built on, to record."""
        parts = self._output.by_asset(period, basis)
        if "" in parts and len(parts) == 1:
            return {}
        return {f"{name or UNNAMED}.{EXPECTED_OUTPUT}": mwh for name, mwh in parts.items()}

    def order(self, order_id: str) -> OrderStatus | None:
        ticket = self._orders.tickets.get(order_id)
        return ticket.status() if ticket else None

    def is_open(self, order_id: str) -> bool:
        return order_id in self._orders.open

    def open_orders(self, segment: Segment, period: Instant | None = None) -> list[OrderStatus]:
        tickets = self._orders.open.values() if period is None else self._orders.open_in(period)
        return [each.status() for each in tickets if each.order.contract.segment is segment]

    def headroom(
        self, contract: Contract, side: int, *, reduce_only: bool, basis: OutputBasis | None = None
    ) -> Headroom:
        return self._risk.headroom(contract, side, reduce_only=reduce_only, basis=basis)

    def collar(self, contract: Contract) -> tuple[float, float]:
        return self._risk.collar(contract)

    def reference(self, contract: Contract, tolerance: float) -> Reference:
        """The price that the collar is set around."""
        return self._risk.reference(contract, tolerance)

    def orders_left(self) -> int:
        return self._risk.orders_left()

    def message_budget(self, contract: Contract) -> MessageBudget:
        return self._risk.message_budget(contract, self.now)

    def abilities(self, segment: Segment) -> VenueAbilities:
        """Whether the venue amends in place, and shows part of a size."""
        return self._risk.abilities(segment)

    def obstacle(self, segment: Segment) -> str | None:
        """Why no order at all can be placed now."""
        return self._risk.obstacle(segment)
