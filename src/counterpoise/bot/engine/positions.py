"""The position of each delivery period. Every limit, gauge, table and desk reads it from here."""

from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from counterpoise.bot.engine.expected_output import ExpectedOutput, OutputBasis
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Segment


class Position(NamedTuple):
    """One period, in MWh. Positive is long."""

    output_mwh: float
    """What the asset is expected to deliver."""
    day_ahead_mwh: Decimal
    intraday_mwh: Decimal
    traded_mwh: float
    """Day-ahead and intraday fills together."""
    selling_mwh: float
    """What open orders may yet sell: zero or less."""
    buying_mwh: float

    @property
    def imbalance_mwh(self) -> float:
        """Expected, if no open order fills."""
        return self.output_mwh + self.traded_mwh

    @property
    def extremes_mwh(self) -> tuple[float, float]:
        """The imbalance if every open sell fills, and if every open buy does."""
        imbalance = self.output_mwh + self.traded_mwh
        return imbalance + self.selling_mwh, imbalance + self.buying_mwh

    @property
    def exposure_mwh(self) -> float:
        """The worst-case imbalance, unsigned."""
        shortest, longest = self.extremes_mwh
        return max(abs(shortest), abs(longest))

    def reach_mwh(self, side: int) -> float:
        """How long it may become (`side` 1), or how short (-1)."""
        shortest, longest = self.extremes_mwh
        return longest if side > 0 else -shortest


class Positions:
    def __init__(
        self,
        mandate: Mandate,
        output: ExpectedOutput,
        ledger: Ledger,
        orders: OrderManager,
        auction_output: Mapping[Instant, float] | None = None,
    ) -> None:
        self._mandate = mandate
        self._output = output
        self._ledger = ledger
        self._orders = orders
        self._auction_output = auction_output or {}

    def at(self, period: Instant) -> Position:
        account, output = self._ledger.account(period), self._auction_output.get(period)
        return Position(
            self._output.mean(period) if output is None else output,
            account.day_ahead_mwh,
            account.intraday_mwh,
            account.net_mwh,
            *self._orders.open_mwh(period),
        )

    def on_basis(self, contract: Contract, basis: OutputBasis | None) -> "Positions":
        """The same positions, with the output of a contract's auction estimated on this basis."""
        if basis is None or contract.segment is not Segment.DAY_AHEAD:
            return self
        day = self._mandate.market.auction.delivery_day(contract.start)
        estimates = self._output.for_auction(day, basis)
        return Positions(self._mandate, self._output, self._ledger, self._orders, estimates)

    def traded_periods(self) -> set[Instant]:
        """Those with an open order, or with trades and no settlement."""
        return self._ledger.unsettled.union(self._orders.by_period)

    def traded_exposures(self, now: Instant) -> dict[Instant, float]:
        """The exposure of each undelivered period with trades or orders."""
        first = self._mandate.market.calendar.floor(now)
        return {p: self.at(p).exposure_mwh for p in sorted(self.traded_periods()) if p >= first}

    def exposures(self, now: Instant) -> dict[Instant, float]:
        """The same, with untraded output too once its auction has closed."""
        mandate, exposures = self._mandate, self.traded_exposures(now)
        if mandate.asset:
            calendar, auction = mandate.market.calendar, mandate.market.auction
            day = auction.delivery_day(now) + timedelta(days=1)
            begins, ends = auction.delivery_span(day)
            first = max(calendar.floor(now), mandate.start)
            end = min(ends if now > auction.closes_at(day) else begins, mandate.end)
            for period in range(first, end, calendar.period_ms):
                exposures.setdefault(period, self.at(period).exposure_mwh)
        return exposures
