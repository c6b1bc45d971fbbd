"""The figures of a run, as `summary.json` holds them. None stands for one that does not exist."""

import math
from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np

from counterpoise.bot.reports import statistics
from counterpoise.bot.reports.asset_figures import asset_summary
from counterpoise.bot.reports.by_session import session_figures
from counterpoise.bot.reports.by_trader import pnl_by_trader
from counterpoise.bot.reports.cautions import cautions_of, restricted_time, restriction_cautions
from counterpoise.bot.reports.drift import DriftedResult
from counterpoise.bot.reports.evidence_text import UNKNOWN_DRIFT
from counterpoise.bot.reports.execution_costs import execution_summary
from counterpoise.bot.reports.impact_sensitivity import impact_changes
from counterpoise.bot.reports.own_data import own_data_cautions, own_data_summary
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.set_aside import set_aside_summary
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.steering.figures import charge_cautions, steering_figures
from counterpoise.market import series
from counterpoise.market.instants import to_iso
from counterpoise.strategies.interfaces import QUANTILE_LEVELS
from counterpoise.strategies.numerics.scoring import coverage, pinball_loss

Summary = dict[str, Any]

FORMAT_VERSION = 1
_EXTRA_COSTS = (0, 0.5, 1, 2, 5)
_IMPACT_MULTIPLES = (0, 1, 2, 4)
_CASH = ("day_ahead_cash", "intraday_cash", "imbalance_cash", "fees")


def summarise(
    run: ReportedRun, settled: SettledPeriods | None = None, *, bounds: bool = True
) -> Summary:
    settled = settled or SettledPeriods(run.results)
    market, rows = run.results.market, run.results.periods
    drifted = DriftedResult(settled, run.evidence)
    own_data = own_data_summary(run)
    cautions = [*cautions_of(run), *own_data_cautions(own_data)]
    summary: Summary = json_safe(
        {
            "format_version": FORMAT_VERSION,
            "title": run.title,
            **({"plain_forecast": run.plain.figures} if run.plain else {}),
            "market": market.key,
            "currency": market.currency,
            **_span(run.results),
            "simulated": run.simulated,
            "optimistic": run.optimistic,
            "cautions": cautions + ([UNKNOWN_DRIFT] if drifted.pnl is None else []),
            **drifted.figures(),
            **settled.performance(),
            "periods": len(rows),
            "days": len(settled.days),
            "unsettled_periods": len(rows) - len(settled.start),
            **restricted_time(run.results),
            **{part: settled.total(part) for part in _CASH},
            **_contracted(settled),
            **_by_trader(settled),
            **session_figures(run.results),
            **_risk(settled),
            **_asset(run, settled),
            **asset_summary(run),
            **steering_figures(run.plants, settled, bounds=bounds),
            "references": {name: other.performance for name, other in run.references.items()},
            **_sensitivity(settled),
            "forecasts": _forecast_scores(settled),
            **_spread_share(run.results),
            **execution_summary(run.results.shortfall, settled),
            **own_data,
            "bound_by": dict(Counter(row.bound_by for row in rows if row.bound_by).most_common()),
            "orders": {
                state: run.results.orders[state] for state in ("sent", "denied", "rejected")
            },
            "alerts": dict(sorted(run.results.alerts.items())),
            "set_aside": set_aside_summary(run.results),
            "assumptions": run.assumptions,
            "settings": run.settings,
        }
    )
    summary["cautions"] += charge_cautions(summary) + restriction_cautions(summary)
    return summary


def json_safe(value: Any) -> Any:
    """The value in JSON's own types, with None for a number that is not finite."""
    match value:
        case dict():
            return {key: json_safe(item) for key, item in value.items()}
        case list() | tuple():
            return [json_safe(item) for item in value]
        case np.ndarray() | np.generic():
            return json_safe(value.tolist())
        case float() | Decimal():
            return float(value) + 0.0 if math.isfinite(value) else None
    return value


def _span(results: RunResults) -> Summary:
    rows, calendar = results.periods, results.market.calendar
    if not rows:
        return dict.fromkeys(("from", "to", "start", "end"))
    return {
        "from": calendar.day_of(rows[0].start).isoformat(),
        "to": calendar.day_of(rows[-1].start).isoformat(),
        "start": to_iso(rows[0].start),
        "end": to_iso(rows[-1].start + calendar.period_ms),
    }


def _contracted(settled: SettledPeriods) -> Summary:
    if not settled.amounts("contracted_mwh").any():
        return {}
    return {name: settled.total(name) for name in ("contracted_mwh", "contracted_cash")}


def _by_trader(settled: SettledPeriods) -> Summary:
    by_hand = any(fact.pnl_by_trader for fact in settled.facts)
    return {"pnl_by_trader": pnl_by_trader(settled.facts)} if by_hand else {}


def _risk(settled: SettledPeriods) -> Summary:
    daily = settled.daily(settled.pnl)
    daily_var, daily_cvar = statistics.tail_risk(daily, 5)
    period_var, period_cvar = statistics.tail_risk(settled.pnl, 1)
    imbalance = np.abs(settled.amounts("imbalance_mwh"))
    return {
        "pnl_ci95": statistics.total_interval(daily),
        "pnl_per_mwh_ci95": statistics.ratio_interval(
            daily, settled.daily(settled.amounts("traded_mwh"))
        ),
        "daily_var_95": daily_var,
        "daily_cvar_95": daily_cvar,
        "period_var_99": period_var,
        "period_cvar_99": period_cvar,
        "worst_day_pnl": min(daily, default=None),
        "best_five_days_share": statistics.best_days_share(daily, 5),
        "mean_abs_imbalance_mwh": statistics.ratio(imbalance.sum(), len(imbalance)),
    }


def _asset(run: ReportedRun, settled: SettledPeriods) -> Summary:
    """A supplier's output is negative, and its figures are per MWh consumed."""
    output = settled.total("output_mwh")
    # What batteries alone take from the grid is their losses, which nothing is earned on.
    batteries = {plant.name for plant in run.plants if plant.storage}
    side = 0 if batteries and settled.asset_names <= batteries else np.sign(output)
    daily_mwh = settled.daily(settled.amounts("output_mwh")) * side
    return {
        "output_mwh": output,
        "pnl_per_output_mwh": statistics.ratio(settled.total("pnl"), side * output),
        "pnl_per_output_mwh_ci95": statistics.ratio_interval(settled.daily(settled.pnl), daily_mwh),
    }


def _sensitivity(settled: SettledPeriods) -> Summary:
    """The same trades at other costs. A strategy that knew those costs would trade otherwise."""
    pnl, traded = settled.total("pnl"), settled.total("traded_mwh")
    unit = _cost_unit(settled)
    multiples = _IMPACT_MULTIPLES if settled.market.impact.slope else ()
    changes = impact_changes(settled, multiples) if multiples else ()
    return {
        "cost_sensitivity": [
            {"extra_cost_per_mwh": cost * unit, "pnl": pnl - cost * unit * traded}
            for cost in _EXTRA_COSTS
        ],
        "impact_sensitivity": [
            {"slope_multiple": multiple, "pnl": pnl + change}
            for multiple, change in zip(multiples, changes, strict=True)
        ],
    }


def _cost_unit(settled: SettledPeriods) -> int:
    """A power of ten near 1% of the usual price: 1 in pounds or euros, 100 in yen."""
    prices = np.concatenate([settled.published(name) for name in series.SETTLEMENT_PRICES])
    known = np.abs(prices[np.isfinite(prices)])
    usual = float(np.median(known)) if len(known) else 0
    return int(10 ** round(math.log10(max(usual / 100, 1))))


def _spread_share(results: RunResults) -> Summary:
    """Only a run that set forecasts against quotes has one."""
    shares = [row.spread_share for row in results.periods if row.spread_share is not None]
    if not shares:
        return {}
    mean = round(sum(shares) / len(shares), 3)
    return {"spread_share": {"first": shares[0], "mean": mean, "last": shares[-1]}}


def _forecast_scores(settled: SettledPeriods) -> Summary:
    return {
        name: {
            "periods": len(outturns),
            "pinball_loss": pinball_loss(quantiles, outturns),
            "quantiles": QUANTILE_LEVELS,
            "share_at_or_below": coverage(quantiles, outturns),
        }
        for name, (_, quantiles, outturns) in settled.forecasts.items()
    }
