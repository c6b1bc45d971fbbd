"""A backtest, from Python and from `poise backtest` alike."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.api import arguments
from counterpoise.bot.api.arguments import DEFAULT_STORE, ConfigLike, Day, OverridesLike, PathLike
from counterpoise.bot.api.calls import ProgressLike, one_blas_thread, own_errors, progress_bars
from counterpoise.bot.api.results import BacktestResult, read_files
from counterpoise.bot.api.stores import MarketStore, folder_of
from counterpoise.bot.config.run_spec import RunSpec, spec_for_days
from counterpoise.bot.config.settings_list import deciding_settings
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.reports.console import ProgressBars
from counterpoise.bot.reports.offers import offer_supplement
from counterpoise.bot.reports.output_folder import prepare_folder
from counterpoise.bot.reports.plain_gain import PlainGain
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.result_files import write_results
from counterpoise.bot.reports.result_kinds import BACKTEST, DEMO
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research import backtest as research
from counterpoise.bot.research.each_alone import each_alone, is_run_alone
from counterpoise.bot.research.plain_forecast import sell_plain
from counterpoise.bot.research.span import load_archive

TRADING = "Trading"


def backtest(
    config: ConfigLike,
    store: PathLike | MarketStore = DEFAULT_STORE,
    *,
    first: Day,
    last: Day,
    overrides: OverridesLike = None,
    out: PathLike | None = None,
    progress: ProgressLike = True,
) -> BacktestResult:
    """Trade the stored history of the local days from `first` to `last`, both included.

    `config` is a path, TOML text or a dict. `overrides` is a dict of dotted keys, in which None
    removes a key, or a list of "key=value". With `out`, the result files are also kept there.
    `progress` may be a function of a stage's name and the share of it that is done.
    """
    with own_errors(), one_blas_thread(), ExitStack() as stack:
        days = arguments.as_days(first, last)
        spec = spec_for_days(arguments.read_config(config, overrides), *days)
        history, bars = folder_of(store), progress_bars(progress)
        if out is None:
            out = stack.enter_context(TemporaryDirectory(prefix="poise-"))
        folder = arguments.as_path(out, "out")
        summary = write_backtest(spec, history, folder, bars)
        return BacktestResult(summary, read_files(folder))


def write_backtest(
    spec: RunSpec, store_folder: Path, out: Path, bars: ProgressBars, kind: str = BACKTEST
) -> Summary:
    """A demo is not run again with other offers, or one asset at a time."""
    with Store(store_folder, spec.config.market.published()) as store:
        archive = load_archive(store, spec)
    prepare_folder(out, kind)
    config, supplements, compare = spec.config, [], kind == BACKTEST
    # Keeping every fit takes memory, so only a run that will be repeated does.
    offers, alone = config.day_ahead and config.netted, compare and is_run_alone(config)
    fits: FitCache | None = {} if offers or alone else None

    def sold_plain() -> Callable[[ReportedRun], PlainGain]:
        with bars("Selling the plain forecast") as progress:
            return sell_plain(spec, archive, fits, progress)

    # A first demo does this while the battery's planner is being compiled.
    early = sold_plain() if kind == DEMO else None
    with bars(TRADING) as progress:
        run = research.backtest(spec, archive, fits=fits, progress=progress)
    run = replace(run, kind=kind, settings=deciding_settings(spec))
    if config.netted:
        run = replace(run, plain=(early or sold_plain())(run))
    if alone:
        supplements.append(each_alone(spec, archive, run.results, fits, bars))
    if config.day_ahead:
        others = {}
        if compare and offers and fits is not None:
            with bars("Trying other offers") as progress:
                others = research.offer_references(spec, archive, run.results, fits, progress)
        supplements.append(offer_supplement(run.results, config.netted, others))
    return write_results(run, out, supplements)
