"""Runs each asset of a steered portfolio by itself, to show what running them together gains."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from counterpoise.bot.config import Config
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.engine.settler import cash_of
from counterpoise.bot.reports.console import ProgressBars
from counterpoise.bot.reports.drift import DriftedResult
from counterpoise.bot.reports.reported_run import ReferenceRun
from counterpoise.bot.reports.result_files import ReportSupplement
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.steering.alone import alone_supplement, without_alone
from counterpoise.bot.research.archive import Archive
from counterpoise.bot.research.backtest import simulate_results
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.errors import InputError
from counterpoise.market.settlement import settled_parts


def is_run_alone(config: Config) -> bool:
    return config.steering.compare_alone and bool(config.plants()) and len(_names(config)) > 1


def each_alone(
    spec: RunSpec,
    archive: Archive,
    results: RunResults,
    fits: FitCache | None,
    bars: ProgressBars,
) -> ReportSupplement:
    settled, config = SettledPeriods(results), spec.config
    if settled.amounts("contracted_mwh").any():
        return without_alone("The energy contracted elsewhere is no one asset's.")
    alone = {}
    steered = {plant.name for plant in config.plants()}
    for name in _names(config):
        if not (name in steered or config.strategy or config.day_ahead or config.auctions):
            alone[name] = _left_to_imbalance(settled, name)
            continue
        own = replace(spec, config=_only(config, name))
        try:
            with bars(f"Running {name or UNNAMED} alone") as progress:
                its_results = simulate_results(own, archive, fits=fits, progress=progress)
        except InputError as error:
            return without_alone(str(error))
        run = ReferenceRun.of(its_results, spec.evidence())
        alone[name] = run.start, run.pnl
    return alone_supplement(settled, DriftedResult(settled, spec.evidence()).best_known_pnl, alone)


def _names(config: Config) -> list[str]:
    return [*([""] if config.asset else []), *config.assets]


def _only(config: Config, name: str) -> Config:
    return structs.replace(
        config,
        asset=None if name else config.asset,
        assets={name: config.assets[name]} if name else {},
        connections={
            key: structs.replace(connection, assets=(name,))
            for key, connection in config.connections.items()
            if name in connection.assets
        },
    )


def _left_to_imbalance(settled: SettledPeriods, name: str) -> tuple[Ints, Floats]:
    """An asset that is neither traded nor steered needs no run: its output is its imbalance."""
    market, cash = settled.market, []
    for fact, output_mwh in zip(settled.facts, settled.flows(name, "output_mwh"), strict=True):
        rule = market.rule_at(fact.period)
        values = {key: fact.values[key] for key in rule.needs if key in fact.values}
        parts = settled_parts(rule, market.impact, values, float(output_mwh), 0.0)
        cash.append(float(cash_of(parts or ())))
    return settled.start, np.array(cash)
