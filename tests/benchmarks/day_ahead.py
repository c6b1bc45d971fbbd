"""The day-ahead results in the manual: Browell's tables, and HEFTcom24.

python -m tests.benchmarks.day_ahead hornsea STORE 2023-01-01 2023-12-31
python -m tests.benchmarks.day_ahead brier STORE
python -m tests.benchmarks.day_ahead heftcom STORE
"""

import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config import load_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.reports.offer_scores import model_scores
from counterpoise.bot.reports.offers import performance
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.research.backtest import simulate_results, without_intraday
from counterpoise.bot.research.span import load_archive
from counterpoise.market.instants import HOUR

EXAMPLES = Path(__file__).parents[2] / "deploy" / "examples"
NO_IMPACT = "settlement.impact_slope=0"


def foreseen(*names):
    return ["optimistic=true", *(f"market.lags.{name}=-4320" for name in names)]


def early(*names):
    return ["optimistic=true", *(f'market.lags.{n}_forecast_mw="before auction"' for n in names)]


def offer(name, *more, **settings):
    keys = [f"day_ahead.strategy.{key}={value}" for key, value in settings.items()]
    return [f"day_ahead.strategy.name={name}", *keys, *more]


PROPORTION, MEANS = "day_ahead.length.name=proportion", "day_ahead.prices.name=recent_means"
KNOWN_PRICES = ["day_ahead.prices.name=perfect", *foreseen("imbalance_price", "day_ahead_price")]
KNOWN_SIDE = ["day_ahead.length.name=perfect", *foreseen("system_imbalance_mwh")]
WIND = early("wind", "solar")
HORNSEA = {
    "least imbalance": offer("least_imbalance"),
    "probabilistic, ARMAX": offer("probabilistic"),
    "optimal": offer("optimal"),
    "optimal, no impact assumed": offer("optimal", NO_IMPACT),
    "deterministic": offer("deterministic"),
    "probabilistic, recent means": offer("probabilistic", MEANS),
    **{f"additive {x}": offer("additive", share=x) for x in (0.1, 0.5)},
    **{f"multiplicative {x}": offer("multiplicative", share=x) for x in (0.5, 1, 5, 10)},
    **{f"quantile {x}": offer("quantile", level=x) for x in (0.55, 0.75, 0.95, 0.99)},
    "perfect output": offer("least_imbalance", *foreseen("asset_output_mwh")),
    "perfect side": offer("deterministic", *KNOWN_SIDE),
    "perfect prices": offer("probabilistic", PROPORTION, *KNOWN_PRICES),
    "early wind: least imbalance": offer("least_imbalance", *WIND),
    "early wind: probabilistic, ARMAX": offer("probabilistic", *WIND),
    "early wind: optimal": offer("optimal", *WIND),
}


def runs(example, store, first, last, cases, change=lambda archive: archive):
    fits = {}
    for name, overrides in cases.items():
        spec = spec_for_days(load_config(EXAMPLES / example, overrides), first, last)
        with Store(Path(store), spec.config.market.published()) as opened:
            archive = change(without_intraday(load_archive(opened, spec), spec))
        yield name, spec, simulate_results(spec, archive, fits=fits)


def hornsea(store, first, last):
    """Only the optimal offer depends on the impact, so the others are settled both ways."""
    print("offers | per MWh, 1% VaR without impact | the same with it | mean imbalance | Brier")
    days = date.fromisoformat(first), date.fromisoformat(last)
    for name, spec, results in runs("gb-wind-farm.toml", store, *days, HORNSEA):
        outcomes, found = SettledPeriods(results), performance(results, spec.config.netted)
        squares = outcomes.amounts("imbalance_mwh") ** 2
        free = outcomes.pnl + spec.market.impact.slope * squares
        cells = [
            f"{pnl.sum() / outcomes.total('output_mwh'):.2f} | {-np.quantile(pnl, 0.01):,.0f}"
            for pnl in (free, free - 0.07 * squares)
        ]
        score = model_scores([results])[0].get("brier", {}).get("score", np.nan)
        cells += [f"{found.mean_imbalance_share:.0%}", f"{score:.4f}", str(dict(results.alerts))]
        print(name, *cells, sep=" | ", flush=True)


def brier(store):
    """This history has no asset, so the farm is given no output: only its models are scored."""

    def with_idle_farm(archive):
        prices = next(batch for batch in archive.batches if batch.series == "imbalance_price")
        idle = replace(prices, series="asset_output_mwh", value=0 * prices.value, known_at=None)
        return replace(archive, batches=[*archive.batches, idle])

    known = [*early("demand", "wind", "solar"), "day_ahead.length.refit=weekly"]
    cases = {
        "logistic, ARMAX": offer("probabilistic", "day_ahead.length.name=logistic", *known),
        "proportions, recent means": offer("probabilistic", PROPORTION, MEANS, *known),
    }
    days = date(2016, 1, 1), date(2016, 5, 6)
    for name, _, results in runs("gb-wind-farm.toml", store, *days, cases, with_idle_farm):
        print(name, model_scores([results])[0], flush=True)


def an_hour_later(archive):
    batches = [
        replace(batch, start=batch.start + HOUR) if batch.series == "day_ahead_price" else batch
        for batch in archive.batches
    ]
    return replace(archive, batches=batches)


def heftcom(store):
    days = date(2024, 2, 19), date(2024, 5, 19)
    cases = {"forecast": offer("forecast"), "optimal": []}
    for title, change in ("as published", lambda archive: archive), ("shifted", an_hour_later):
        both = [results for *_, results in runs("heftcom24.toml", store, *days, cases, change)]
        plain, optimal = (SettledPeriods(results) for results in both)
        gains = optimal.daily(optimal.pnl - plain.pnl)
        error = gains.std(ddof=1) * len(gains) ** 0.5
        print(
            f"{title}: forecast {both[0].pnl:,.0f}, optimal {both[1].pnl:,.0f}, gain "
            f"{gains.sum():,.0f} with a standard error of {error:,.0f}",
            flush=True,
        )


if __name__ == "__main__":
    {"hornsea": hornsea, "brier": brier, "heftcom": heftcom}[sys.argv[1]](*sys.argv[2:])
