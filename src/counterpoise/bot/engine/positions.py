"""The position of each delivery period. Every limit, gauge, table and desk reads it from here."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from counterpoise.bot.engine.auction_holdings import AuctionHoldings, overlap
from counterpoise.bot.engine.contracted import Contracted
from counterpoise.bot.engine.expected_output import ExpectedOutput, OutputBasis
from counterpoise.bot.engine.facts import Takeover, TakeoverKind
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.people.takeovers import Takeovers
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Segment


class Position(Struct, frozen=True, gc=False):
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
    contracted_mwh: float = 0.0
    """Net energy bought elsewhere."""

    @property
    def committed_mwh(self) -> float:
        """All that is bought, net: our fills, and what was contracted elsewhere."""
        return self.traded_mwh + self.contracted_mwh

    @property
    def imbalance_mwh(self) -> float:
        """Expected, if no open order fills."""
        return self.output_mwh + self.committed_mwh

    @property
    def extremes_mwh(self) -> tuple[float, float]:
        """The imbalance if every open sell fills, and if every open buy does."""
        imbalance = self.output_mwh + (self.traded_mwh + self.contracted_mwh)
        return imbalance + self.selling_mwh, imbalance + self.buying_mwh

    @property
    def exposure_mwh(self) -> float:
        """The worst-case imbalance, unsigned."""
        shortest, longest = self.extremes_mwh
        return longest if longest > -shortest else abs(shortest)

    def reach_mwh(self, side: int) -> float:
        """How long it may become (`side` 1), or how short (-1)."""
        imbalance = self.output_mwh + (self.traded_mwh + self.contracted_mwh)
        return imbalance + self.buying_mwh if side > 0 else -(imbalance + self.selling_mwh)


class Positions:
    def __init__(
        self,
        mandate: Mandate,
        output: ExpectedOutput,
        contracted: Contracted,
        ledger: Ledger,
        orders: OrderManager,
        takeovers: Takeovers,
        holdings: AuctionHoldings,
        auction_output: Mapping[Instant, float] | None = None,
    ) -> None:
        self._mandate = mandate
        self._output = output
        self._contracted = contracted
        self._ledger = ledger
        self._orders = orders
        self.takeovers = takeovers
        self._holdings = holdings
        self._auction_output = auction_output or {}
        self.doubt = contracted.doubt
        """Why a period's earlier trades are unknown, if they are."""

    def at(self, period: Instant) -> Position:
        account, output = self._ledger.account(period), self._auction_output.get(period)
        orders = self._orders
        selling, buying = orders.open_mwh(period) if period in orders.by_period else (0.0, 0.0)
        return Position(
            self._output.mean(period) if output is None else output,
            account.day_ahead_mwh,
            account.intraday_mwh,
            account.net_mwh,
            selling,
            buying,
            self._contracted.mwh(period),
        )

    def of_bot(self, period: Instant) -> Position:
        """What the desks work on: the company's position, less what they are to leave alone."""
        position, left = self.at(period), self.left_alone_mwh(period)
        return replace(position, traded_mwh=position.traded_mwh - left) if left else position

    def left_alone_mwh(self, period: Instant) -> float:
        """What people hold or have paused, and what the auction strategy holds on purpose."""
        if period in self._holdings.imbalances:
            return self._peoples_mwh(period) + self.auction_holding_mwh(period)
        return self._peoples_mwh(period)

    def auction_holding_mwh(self, period: Instant) -> float:
        """As much of it as is still open, so that no desk buys back what another has closed."""
        held = self._holdings.mwh(period)
        if not held or self.takeovers.close_of(Contract(period, period + 1)):
            return 0.0
        return overlap(held, self.at(period).imbalance_mwh - self._peoples_mwh(period))

    def _peoples_mwh(self, period: Instant) -> float:
        """Their own positions, and the output of paused assets that is not traded."""
        if not self.takeovers.in_force:
            return self._ledger.account(period).own_mwh
        if self._closes_all(period):
            return 0.0
        return self.own_mwh(period) + sum(mwh for _, mwh in self._paused_outputs(period))

    def own_mwh(self, period: Instant) -> float:
        """What people hold as their own, unless they have asked the bot to close it."""
        return 0.0 if self._closes_all(period) else self._ledger.account(period).own_mwh

    def pause_behind(self, period: Instant) -> Takeover | None:
        """The pause that keeps the bot from trading some of a period's position intraday."""
        if pause := self.takeovers.pause_of(Contract(period, period + 1)):
            return pause
        lot_mwh = self._mandate.market.lot_mwh(self._mandate.market.calendar.period_ms)
        return next((p for p, mwh in self._paused_outputs(period) if abs(mwh) >= lot_mwh), None)

    def traded_output(self, asset: str) -> tuple[tuple[Instant, float], ...]:
        """An asset's expected output in each period in which the bot has traded or offered."""
        name = next(name for name in self._mandate.meters if (name or UNNAMED) == asset)
        return tuple(
            (period, self.output_by_asset(period).get(name, 0.0))
            for period in sorted(self.traded_periods())
            if self._orders.open_in(period)
            or any(not fill.own_mw for fill in self._ledger.account(period).fills)
        )

    def _closes_all(self, period: Instant) -> bool:
        close = self.takeovers.of_period(period, Segment.INTRADAY)
        return bool(close and close.kind is TakeoverKind.CLOSE and close.with_own)

    def _paused_outputs(self, period: Instant) -> Iterator[tuple[Takeover, float]]:
        """Where nothing was traded, only what meets a contract or another asset's need counts."""
        portfolio = self._mandate.asset
        for name, _ in portfolio.assets if portfolio else ():
            if pause := self.takeovers.of_asset(name, period):
                mwh = self.output_by_asset(period)[name]
                needed = mwh - self._output.mean(period) - self._contracted.mwh(period)
                spoken_for = sorted((0.0, needed, mwh))[1]
                yield pause, mwh - dict(pause.output_mwh or ()).get(period, spoken_for)

    def output_by_asset(self, period: Instant) -> dict[str, float]:
        return self._output.by_asset(period, None)

    def committed_mwh(self, period: Instant) -> float:
        """As in `of_bot`."""
        traded = self._ledger.account(period).net_mwh - self.left_alone_mwh(period)
        return traded + self._contracted.mwh(period)

    def on_basis(self, contract: Contract, basis: OutputBasis | None) -> "Positions":
        """The same positions, with the output of a contract's auction estimated on this basis."""
        if basis is None or contract.segment is not Segment.DAY_AHEAD:
            return self
        day = self._mandate.market.auction.delivery_day(contract.start)
        estimates = self._output.for_auction(day, basis)
        parts = self._output, self._contracted, self._ledger, self._orders, self.takeovers
        return Positions(self._mandate, *parts, self._holdings, estimates)

    def unknown(self, now: Instant) -> dict[Instant, str]:
        """The periods that could still be traded, if only their earlier trades were known."""
        if not self._contracted.may_doubt:
            return {}
        gate = now + self._mandate.market.gate_closure_ms
        coming = (period for period in self._auctioned(now) if period > gate)
        return {period: doubt for period in coming if (doubt := self.doubt(period))}

    def traded_periods(self) -> set[Instant]:
        """Those with an open order, or with trades and no settlement."""
        return self._ledger.unsettled.union(self._orders.by_period)

    def undelivered(self, now: Instant) -> list[Instant]:
        """The periods with trades or orders, and those with any position once their auction closes.

        Until then, output that is not sold is no exposure: it is waiting to be offered.
        """
        first = self._mandate.market.calendar.floor(now)
        traded = {period for period in self.traded_periods() if period >= first}
        held = self._held(self._auctioned(now), traded) if self._may_hold_untraded else ()
        return sorted(traded.union(held))

    def unsettled(self, now: Instant) -> list[Instant]:
        """The delivered periods that had a position, and await a price or a meter reading."""
        calendar, ledger = self._mandate.market.calendar, self._ledger
        end = min(calendar.floor(now), self._mandate.end)
        delivered = range(calendar.ceil(ledger.since), end, calendar.period_ms)
        traded = {period for period in self.traded_periods() if period < end}
        waiting = (period for period in delivered if period not in ledger.settled)
        return sorted(traded.union(self._held(waiting, traded)))

    def exposures(self, now: Instant) -> dict[Instant, float]:
        """The worst-case imbalance of each undelivered period."""
        return {period: self.at(period).exposure_mwh for period in self.undelivered(now)}

    @property
    def _may_hold_untraded(self) -> bool:
        return bool(self._mandate.asset or self._mandate.plants or self._contracted.is_given)

    def _held(self, periods: Iterable[Instant], traded: set[Instant]) -> list[Instant]:
        """Those with output or contracted energy, though no trade of ours."""
        if not self._may_hold_untraded:
            return []
        untraded = (period for period in periods if period not in traded)
        return [p for p in untraded if self._contracted.told(p) or self._output.mean(p)]

    def _auctioned(self, now: Instant) -> range:
        """The undelivered periods whose auction has closed."""
        mandate = self._mandate
        calendar, auction = mandate.market.calendar, mandate.market.auction
        day = auction.delivery_day(now) + timedelta(days=1)
        begins, ends = auction.delivery_span(day)
        first = max(calendar.floor(now), calendar.ceil(mandate.start))
        end = min(ends if now > auction.closes_at(day) else begins, mandate.end)
        return range(first, end, calendar.period_ms)
