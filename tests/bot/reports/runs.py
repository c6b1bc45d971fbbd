"""Made-up runs, built from facts as the engine reports them."""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np
from scipy.stats import norm

from counterpoise.bot.engine.facts import DecisionMade, Mode, PeriodSettled
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.results import RunResults
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Segment, exact
from counterpoise.strategies.interfaces import QUANTILE_LEVELS

GB = find_market("gb")


def settled(period, *, bought=0, index=70, price=70, output=0, offered=0, fee=0):
    bought, output, offered = exact(bought), exact(output), exact(offered)
    imbalance, traded = output - offered + bought, abs(bought) + offered
    cash = {
        "day_ahead_cash": offered * exact(index),
        "intraday_cash": -bought * exact(index),
        "imbalance_cash": imbalance * (exact(price) - Decimal("0.07") * imbalance),
    }
    return PeriodSettled(
        at=period,
        period=period,
        output_mwh=output,
        day_ahead_mwh=-offered,
        intraday_mwh=bought,
        imbalance_mwh=imbalance,
        traded_mwh=traded,
        fees=traded * fee,
        pnl=sum(cash.values()) - traded * fee,
        values={"imbalance_price": float(price), "intraday_index": float(index)},
        **cash,
    )


def decided(period, mode=Mode.TRADING, **fields):
    usual = {"imbalance_mwh": 0, "trade_mwh": 0, "reason": "", "strategy": "optimal"}
    return DecisionMade(
        at=period, period=period, segment=Segment.INTRADAY, mode=mode, **usual | fields
    )


def empty_results(days, first=date(2024, 3, 20)):
    return RunResults(GB, *GB.calendar.span(first, first + timedelta(days=days - 1)))


def desk_results(days, *, size=5, seed=1, forecasts=True, output=0):
    """Prices are normal around a mean that the forecasts know, so these are calibrated."""
    results, rng = empty_results(days), np.random.default_rng(seed)
    spread = 20 * norm.ppf(QUANTILE_LEVELS)
    for row in results.periods:
        mean = rng.normal(70, 6)
        quantiles = {"imbalance_price": list(mean + spread)} if forecasts else {}
        results.add(decided(row.start, quantiles=quantiles, bound_by="position" * (mean > 76)))
        trade = {"bought": size * np.sign(mean - 70), "price": round(rng.normal(mean, 20), 2)}
        results.add(settled(row.start, output=output, offered=output * 0.9, fee=1, **trade))
    return results


def run_of(results, **fields):
    usual = {"title": "Test", "assumptions": {"fee_per_mwh": 1.0}, "cautions": []}
    return ReportedRun(results=results, **usual | fields)
