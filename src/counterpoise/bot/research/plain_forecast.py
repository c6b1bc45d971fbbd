"""Runs a config's assets as an owner with no bot would: the plain forecast, sold day-ahead."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from msgspec import structs

from counterpoise.bot.config import Config
from counterpoise.bot.config.day_ahead import DayAhead
from counterpoise.bot.config.run_spec import RunSpec, spec_for
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.bot.reports.drift import DriftedResult
from counterpoise.bot.reports.plain_gain import PlainGain
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.bot.research.backtest import ProgressCallback, simulate_results, without_intraday
from counterpoise.bot.research.span import check_archive
from counterpoise.market.arrays import Ints
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, NEVER
from counterpoise.strategies.assets.battery import Battery
from counterpoise.strategies.day_ahead.plain import PlainForecast
from counterpoise.strategies.deadlines import deadlines


def gain_over_plain(
    run: ReportedRun, spec: RunSpec, archive: Archive, *, live: bool = False
) -> PlainGain:
    return sell_plain(spec, archive, live=live)(run)


def sell_plain(
    spec: RunSpec,
    archive: Archive,
    fits: FitCache | None = None,
    progress: ProgressCallback | None = None,
    *,
    live: bool = False,
) -> Callable[[ReportedRun], PlainGain]:
    """Run the plain forecast, and return what measures the bot's run against it.

    `live` prices already hold our own impact, so the plain forecast is charged none either.
    """
    plain = spec_for(_plain_config(spec, live), spec.start, spec.end)
    plain = replace(plain, market=replace(plain.market, impact=spec.market.impact))
    try:
        check_archive(archive, plain)
        history = without_intraday(archive, plain)
        results = simulate_results(plain, history, fits=fits, progress=progress)
    except InputError as error:
        unknown = PlainGain.unknown(str(error))
        return lambda _: unknown

    def gain_of(run: ReportedRun) -> PlainGain:
        settled = SettledPeriods(run.results)
        pnl = DriftedResult(settled, run.evidence).best_known_pnl
        return PlainGain.of(settled, pnl, results, _from_meter(plain, history, settled.start))

    return gain_of


def _from_meter(spec: RunSpec, archive: Archive, periods: Ints) -> dict[str, Ints]:
    """By asset, the periods that had no forecast of the owner's when the offers were made."""
    portfolio, offers = spec.config.netted, spec.config.day_ahead
    if not (portfolio and offers):
        return {}
    history = Playback(archive.between(spec.start, spec.end), spec).history(spec.start, NEVER)
    closes = deadlines(spec.market, periods)
    given = {name: np.zeros(len(periods), bool) for name, _ in portfolio.assets}
    for close in np.unique(closes).tolist():
        view, day = history.view(close - round(offers.minutes_before * MINUTE)), closes == close
        for asset, own in portfolio.views(view):
            given[own.asset][day] = asset.has_forecast(own, periods[day])
    return {name: periods[~known] for name, known in given.items()}


def _plain_config(spec: RunSpec, live: bool) -> Config:
    """It keeps the costs. A limit that held it back would flatter the bot, so it has none."""
    config, offers = spec.config, spec.config.day_ahead or DayAhead()
    lags = {name: lag for name, lag in config.market.lags.items() if name not in spec.early}
    return Config(
        market=structs.replace(config.market, lags=lags),
        settlement=config.settlement,
        series=config.series,
        asset=config.asset and structs.replace(config.asset, curtailment=None),
        assets={
            name: structs.replace(asset, curtailment=None)
            for name, asset in config.assets.items()
            if not isinstance(asset, Battery)
        },
        day_ahead=DayAhead(
            strategy=PlainForecast(),
            minutes_before=offers.minutes_before,
            price_impact=0 if live else offers.price_impact,
            fee_per_mwh=offers.fee_per_mwh,
        ),
        limits=Limits(
            stale_minutes=config.limits.stale_minutes, asset_jump_mw=config.limits.asset_jump_mw
        ),
    )
