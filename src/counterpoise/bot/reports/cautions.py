"""What a reader must know before trusting a run's figures."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.engine.facts import Mode
from counterpoise.bot.reports.by_session import session_cautions
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.set_aside import set_aside_cautions
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.markets import find_market
from counterpoise.strategies.interfaces import Bound

_MOST_METER_GAPS = 3
_MOST_STOPS = 5
_ALERT_CAUTIONS = {
    "halted": "The bot was halted, and traded nothing while it was.",
    "stale_data": "Some data was late or frozen, and the bot only balanced while it was.",
    "failed_fit": "A model could not be fitted, and the bot only balanced until it could.",
    "failed_forecast": "The forecaster failed, so the strategy had nothing to trade on.",
    "desk_stopped": "A strategy or forecaster failed, and its desk stopped from then on.",
    "unknown_position": "Some periods were not traded, as their earlier trades were unknown.",
    "lacking_input": (
        "Some forecasts were made without five-minute generation or an input of yours, which was "
        "missing, stale or faulty."
    ),
    "auction_fallback": "Some days' offers fell back from the configured strategy or forecast.",
    "missed_auction": "Some auctions were missed, so nothing or only a part was offered in them.",
    "auction_results": (
        "Some auction offers had no result in time, as when a price is missing. What an unfilled "
        "offer was to trade is settled as imbalance, which can distort the profit."
    ),
}
"""By kind of alert. Each means that the bot did not trade as configured for part of the run."""


def cautions_of(run: ReportedRun) -> list[str]:
    cautions = list(dict.fromkeys(run.cautions))
    if run.simulated and not DataLabels(cautions).simulated:
        cautions.append("The market is simulated. These figures say nothing of a real one.")
    if run.optimistic and not any("optimistic" in text.lower() for text in cautions):
        cautions.append("Optimistic mode: the strategy saw data that no trader would have had.")
    cautions += [text for kind, text in _ALERT_CAUTIONS.items() if run.results.alerts[kind]]
    cautions += run.results.stopped_desks[:_MOST_STOPS]
    if run.results.first_refusal:
        cautions.append(f"Some periods had no forecast, first {run.results.first_refusal}")
    cautions += run.plain.cautions() if run.plain else []
    cautions += _orders_cut_short(run)
    cautions += set_aside_cautions(run.results)
    cautions += _late_decisions(run.results)
    cautions += session_cautions(run.results)
    if not all(row.settled for row in run.results.periods):
        cautions += run.results.missing_meters[:_MOST_METER_GAPS]
    if exposed := _unsettled_positions(run):
        cautions.append(
            f"Periods with a position but no price or meter reading to settle it: {exposed:,}. "
            "Their profit or loss is in none of these figures."
        )
    return cautions


def restricted_time(results: RunResults) -> dict[str, float]:
    modes = Counter(row.mode for row in results.periods)
    return {
        "reduce_only_periods": modes[Mode.REDUCE_ONLY],
        "halted_periods": modes[Mode.HALTED],
        "reduce_only_hours": results.hours_in(Mode.REDUCE_ONLY),
        "halted_hours": results.hours_in(Mode.HALTED),
    }


def restriction_cautions(figures: Mapping[str, Any]) -> list[str]:
    """From a summary's counts. A short spell may miss every period's last decision."""
    cautions = []
    for key, mode in (("reduce_only", "reduce-only"), ("halted", "halted")):
        periods, hours = figures[f"{key}_periods"], figures[f"{key}_hours"]
        length = f"{hours:,.1f} hours" if hours >= 1 else f"{hours * 60:.2g} minutes"
        count = f" at the last decision of {periods:,} of {figures['periods']:,} periods"
        spent = [f" for {length}"] * bool(hours) + [count] * bool(periods)
        if spent:
            cautions.append(
                f"The bot was {mode}{', and'.join(spent)}, so this is not what its strategy would "
                "have made if left to trade."
            )
    return cautions


def _orders_cut_short(run: ReportedRun) -> Iterator[str]:
    """The plain forecast has no such limit, so a loss to it may be the limit's alone."""
    rows = run.results.periods
    if run.plain and (count := sum(row.bound_by == Bound.ORDER_SIZE for row in rows)):
        yield (
            f"limits.order_mw held orders back in {count:,} of {len(rows):,} periods, and what was "
            "left untraded was settled as imbalance. The plain forecast has no such limit."
        )


def _unsettled_positions(run: ReportedRun) -> int:
    """Plant holds a position with no trade, so each gap between its settled periods counts."""
    rows = run.results.periods
    settled = [row.start for row in rows if row.settled] if run.plants else []
    first, last = min(settled, default=0), max(settled, default=0)
    unsettled = (row for row in rows if not row.settled)
    return sum(
        1 for row in unsettled if row.day_ahead_mwh + row.intraday_mwh or first < row.start < last
    )


def _late_decisions(results: RunResults) -> Iterator[str]:
    """If trading closes later than it really did, the strategy knows more than the prices did."""
    market, rows = results.market, results.periods
    usual = find_market(market.code, market.area)
    if market.gate_closure_ms < usual.gate_closure_ms and any(row.intraday_mwh for row in rows):
        yield (
            f"Intraday trading closes {market.gate_closure_ms / MINUTE:g} minutes before delivery "
            f"here, and usually {usual.gate_closure_ms / MINUTE:g}. Unless the prices are from a "
            "market that was still open, the strategy knew more than they did, and this flatters."
        )
    if offered := next((row.start for row in rows if row.day_ahead_mwh), None):
        day = market.auction.delivery_day(offered)
        if market.auction.closes_at(day) > usual.auction.closes_at(day) + HOUR:
            yield (
                "The auction closes more than an hour later here than it usually does. Unless the "
                "day-ahead prices are that later auction's, the strategy knew more than they did, "
                "and this flatters."
            )
