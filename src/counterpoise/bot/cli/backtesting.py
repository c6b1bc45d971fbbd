"""A backtest as the command line runs it: a progress bar, the result files and a summary."""

from pathlib import Path

from counterpoise.adapters.store import Store
from counterpoise.bot.backtest import backtest
from counterpoise.bot.cli.progress import progress_bar
from counterpoise.bot.reports.files import write_results
from counterpoise.bot.reports.folder import prepare_folder
from counterpoise.bot.reports.terminal import print_summary
from counterpoise.bot.span import load_archive
from counterpoise.bot.terms import Terms


def backtest_and_report(terms: Terms, store_folder: Path, out: Path) -> None:
    with Store(store_folder, terms.config.market.published()) as store:
        archive = load_archive(store, terms)
    prepare_folder(out)
    with progress_bar("Trading") as progress:
        run = backtest(terms, archive, progress=progress)
    print_summary(write_results(run, out), out)
