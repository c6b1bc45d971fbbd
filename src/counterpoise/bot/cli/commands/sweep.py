"""`poise sweep`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError

_VARY = typer.Option(
    metavar="KEY=V1,V2,...", help="An axis; repeatable. KEY1,KEY2=... moves keys together."
)
_GRID = typer.Option(metavar="FILE", help="A TOML file of axes and extra cells.")
_OUT = typer.Option(metavar="DIR", help="For the HTML report, and the cells to resume from.")
_WORKERS = typer.Option(min=1, max=256, help="Local processes. [default: one for each core]")
_SCHEDULER = typer.Option(metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT.")
_HOLDOUT = typer.Option(
    parser=options.parse_day,
    metavar="DAY",
    help="Choose a cell on the days before this, and score it on the rest. [default: half-way]",
)


def register(app: typer.Typer) -> None:
    app.command()(sweep)


def sweep(
    config: options.ConfigFile,
    first: options.FirstDay,
    last: options.LastDay,
    vary: Annotated[list[str] | None, _VARY] = None,
    grid: Annotated[Path | None, _GRID] = None,
    overrides: options.Overrides = None,
    store: options.StoreDir = options.DEFAULT_STORE,
    out: Annotated[Path | None, _OUT] = None,
    as_json: options.AsJson = False,
    workers: Annotated[int | None, _WORKERS] = None,
    scheduler: Annotated[str | None, _SCHEDULER] = None,
    holdout_from: Annotated[date | None, _HOLDOUT] = None,
) -> None:
    """Backtest each cell of a grid of config values."""
    from counterpoise.bot.cli.handlers.output import show_result
    from counterpoise.bot.reports.output_folder import prepare_folder
    from counterpoise.bot.research.sweeps.cells import prepare_cells
    from counterpoise.bot.research.sweeps.dask_pool import check_cluster_can_run
    from counterpoise.bot.research.sweeps.grid import read_grid
    from counterpoise.bot.research.sweeps.report import sweep_page
    from counterpoise.bot.research.sweeps.results import SweepResults
    from counterpoise.bot.research.sweeps.runner import run_cells

    options.check_days(first, last)
    if workers and scheduler:
        raise InputError("--workers is for local processes. Leave it out with --scheduler.")
    if holdout_from and not first < holdout_from <= last:
        raise InputError(f"--holdout-from must be after {first}, and no later than {last}.")
    sweep_grid = read_grid(grid, vary or ())
    cells, archives = prepare_cells(
        config, overrides or (), sweep_grid.points(), store, (first, last)
    )
    if scheduler:
        check_cluster_can_run(cells)
    if out:
        prepare_folder(out)
    figures = run_cells(cells, archives, out, workers, scheduler)
    results = SweepResults(sweep_grid, cells, figures, holdout_from)
    if results.ran:
        page = sweep_page(results, f"{first} to {last}", overrides or ())
        show_result(page, results.as_json(), as_json, out)
    if results.failed:
        cell, failure = results.failed[0]
        raise InputError(
            f"{len(results.failed)} of {len(cells)} cells did not run, first {cell.point.name}. "
            f"{failure['error']}"
        )
