"""Splits the gap between a run's profit and its backtest's by cause. The parts add up to it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from counterpoise.bot.engine.facts import Mode, PeriodSettled
from counterpoise.bot.engine.settler import cash_of, schedule_mwh
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.research.review.decisions import DecisionRecord
from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.orders import Segment
from counterpoise.market.settlement import settled_parts

_NOTHING = 1e-6


class GapCause(StrEnum):
    FILL_PRICES = "fill_prices"
    FEES = "fees"
    FILLED_VOLUME = "filled_volume"
    DECISIONS = "decisions"
    STEERING = "steering"
    PLANT_COSTS = "plant_costs"
    RESTRICTED = "restricted"
    NOT_RUNNING = "not_running"
    EARLIER_CONFIG = "earlier_config"
    OTHER_TRADES = "other_trades"
    OWN_IMPACT = "own_impact"
    SETTLEMENT_DATA = "settlement_data"
    NO_HISTORY = "no_history"
    UNSETTLED = "unsettled"


@dataclass(slots=True)
class _Dealt:
    """One period's purchases, or its sales, in one segment."""

    mwh: float = 0.0
    cash: float = 0.0
    fees: float = 0.0


class ComparedRun:
    def __init__(self, results: RunResults, decisions: DecisionRecord, has_asset: bool) -> None:
        self.has_asset = has_asset
        self.market, self.decisions = results.market, decisions
        self.settled = {row.start: row.settled for row in results.periods}
        self.dealt: defaultdict[Instant, defaultdict[tuple[Segment, bool], _Dealt]]
        self.dealt = defaultdict(lambda: defaultdict(_Dealt))
        self.traded_by_others: set[Instant] = set()
        step = self.market.calendar.period_ms
        for fill in results.fills:
            contract, periods = fill.contract, fill.contract.periods(step)
            if fill.order_id is None:
                self.traded_by_others.update(periods)
                continue
            mwh = float(fill.power_mw) * min(step, contract.duration_ms) / HOUR
            for period in periods:
                dealt = self.dealt[period][contract.segment, mwh > 0]
                dealt.mwh += abs(mwh)
                dealt.cash -= mwh * float(fill.price)
                dealt.fees += float(fill.fee) / len(periods)


class ProfitGap:
    """Every amount is the run's less the backtest's."""

    def __init__(self, run: ComparedRun, backtest: ComparedRun, same_config_since: Instant) -> None:
        self._run, self._backtest = run, backtest
        self._same_config_since = same_config_since

    def by_cause(self) -> dict[GapCause, list[float]]:
        """For each cause, its amount in each period that it touched."""
        found: dict[GapCause, list[float]] = {cause: [] for cause in GapCause}
        for period in self._run.settled:
            for cause, amount in self._in_period(period):
                if abs(amount) > _NOTHING:
                    found[cause].append(amount)
        return found

    def _in_period(self, period: Instant) -> list[tuple[GapCause, float]]:
        ours, theirs = self._run.settled[period], self._backtest.settled[period]
        gap = float((ours.pnl if ours else 0) - (theirs.pnl if theirs else 0))
        if ours is None or theirs is None:
            return [(GapCause.UNSETTLED, gap)]
        parts = [*self._terms_of_trade(period), *self._settlement(ours, theirs)]
        parts += self._steering(ours, theirs)
        rest = gap - sum(amount for _, amount in parts)
        return [*parts, *self._volume(ours, theirs, rest)]

    def _terms_of_trade(self, period: Instant) -> Iterator[tuple[GapCause, float]]:
        """On the volume that both traded."""
        prices = fees = 0.0
        for side, ours in self._run.dealt[period].items():
            theirs = self._backtest.dealt[period][side]
            if both := min(ours.mwh, theirs.mwh):
                prices += both * (ours.cash / ours.mwh - theirs.cash / theirs.mwh)
                fees -= both * (ours.fees / ours.mwh - theirs.fees / theirs.mwh)
        yield from ((GapCause.FILL_PRICES, prices), (GapCause.FEES, fees))

    def _settlement(
        self, ours: PeriodSettled, theirs: PeriodSettled
    ) -> Iterator[tuple[GapCause, float]]:
        """What the run did, settled with the backtest's impact, and then on its data too."""
        with_impact = self._settled_cash(ours, ours, _steered_mwh(ours))
        with_data = self._settled_cash(theirs, ours, _steered_mwh(ours))
        if with_impact is not None and with_data is not None:
            own = float(ours.imbalance_cash + ours.contracted_cash) - with_impact
            same_impact = self._backtest.market.impact == self._run.market.impact
            yield GapCause.EARLIER_CONFIG if same_impact else GapCause.OWN_IMPACT, own
            yield GapCause.SETTLEMENT_DATA, with_impact - with_data

    def _steering(
        self, ours: PeriodSettled, theirs: PeriodSettled
    ) -> Iterator[tuple[GapCause, float]]:
        """The run's steering in place of the backtest's, on the backtest's data."""
        own, other = (self._settled_cash(theirs, ours, _steered_mwh(s)) for s in (ours, theirs))
        if own is not None and other is not None:
            yield self._steering_cause(ours.period), own - other
        yield GapCause.PLANT_COSTS, float(theirs.asset_costs - ours.asset_costs)

    def _steering_cause(self, period: Instant) -> GapCause:
        end = period + self._run.market.calendar.period_ms
        if len({side.decisions.modes_in(period, end) for side in (self._run, self._backtest)}) > 1:
            return GapCause.RESTRICTED
        if period in self._run.decisions.unheard and period not in self._backtest.decisions.unheard:
            return GapCause.NOT_RUNNING
        return GapCause.EARLIER_CONFIG if end <= self._same_config_since else GapCause.STEERING

    def _settled_cash(
        self, data: PeriodSettled, trades: PeriodSettled, steered_mwh: Decimal
    ) -> float | None:
        rule, impact = self._run.market.rule_at(data.period), self._backtest.market.impact
        output = float(data.output_mwh - _steered_mwh(data) + steered_mwh)
        traded_mwh = float(trades.day_ahead_mwh + trades.intraday_mwh)
        values = {name: data.values[name] for name in rule.needs if name in data.values}
        held = round(traded_mwh + float(data.contracted_mwh), 9)
        schedule = schedule_mwh(output, held, has_asset=self._run.has_asset)
        parts = settled_parts(rule, impact, values, round(output + held, 9), schedule)
        return None if parts is None else float(cash_of(parts) + data.contracted_cash)

    def _volume(
        self, ours: PeriodSettled, theirs: PeriodSettled, amount: float
    ) -> list[tuple[GapCause, float]]:
        """What is left comes from trading another volume. Why did it?"""
        period = ours.period
        if cause := self._outside_cause(period):
            return [(cause, amount)]
        aims = [side.decisions.aims.get(period) for side in (self._run, self._backtest)]
        aimed, would_aim = (aim.imbalance_mwh if aim else 0.0 for aim in aims)
        extra_mwh = float(
            ours.day_ahead_mwh + ours.intraday_mwh - theirs.day_ahead_mwh - theirs.intraday_mwh
        )
        meant = min(max((aimed - would_aim) / extra_mwh, 0), 1) if extra_mwh else 1
        return [
            (GapCause.DECISIONS, meant * amount),
            (GapCause.FILLED_VOLUME, (1 - meant) * amount),
        ]

    def _outside_cause(self, period: Instant) -> GapCause | None:
        run, backtest = self._run.decisions, self._backtest.decisions
        if period in self._run.traded_by_others:
            return GapCause.OTHER_TRADES
        aim, would_aim = run.aims.get(period), backtest.aims.get(period)
        if (aim.mode if aim else Mode.TRADING) != (would_aim.mode if would_aim else Mode.TRADING):
            return GapCause.RESTRICTED
        for key in ((period, segment) for segment in Segment):
            if (key in run.segments) != (key in backtest.segments):
                return GapCause.NO_HISTORY if key in run.segments else GapCause.NOT_RUNNING
        return GapCause.EARLIER_CONFIG if aim and aim.at <= self._same_config_since else None


def _steered_mwh(settled: PeriodSettled) -> Decimal:
    """What batteries and curtailment added to the period's output."""
    each = (f.discharged_mwh - f.charged_mwh - f.curtailed_mwh for f in settled.assets.values())
    return sum(each, Decimal(0))
