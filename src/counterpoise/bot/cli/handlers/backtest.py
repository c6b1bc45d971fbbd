"""A backtest as the command line runs it: a progress bar, the result files and a summary."""

from pathlib import Path

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.reports.console import progress_bar
from counterpoise.bot.reports.offers import offer_supplement
from counterpoise.bot.reports.output_folder import prepare_folder
from counterpoise.bot.reports.result_files import write_results
from counterpoise.bot.reports.summary_text import print_summary
from counterpoise.bot.research.backtest import backtest, offer_references
from counterpoise.bot.research.span import load_archive


def backtest_and_report(spec: RunSpec, store_folder: Path, out: Path) -> None:
    with Store(store_folder, spec.config.market.published()) as store:
        archive = load_archive(store, spec)
    prepare_folder(out)
    config, supplements = spec.config, []
    # Keeping every fit takes memory, so only a run that will be repeated does.
    fits: FitCache | None = {} if config.day_ahead and config.netted else None
    with progress_bar("Trading") as progress:
        run = backtest(spec, archive, fits=fits, progress=progress)
    if config.day_ahead:
        others = {}
        if fits is not None:
            with progress_bar("Trying other offers") as progress:
                others = offer_references(spec, archive, run.results, fits, progress)
        supplements.append(offer_supplement(run.results, config.netted, others))
    print_summary(write_results(run, out, supplements), out)
