"""A sweep, from Python and from `poise sweep` alike."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import msgspec

from counterpoise.bot.api import arguments
from counterpoise.bot.api.arguments import DEFAULT_STORE, ConfigLike, Day, OverridesLike, PathLike
from counterpoise.bot.api.calls import ProgressLike, one_blas_thread, own_errors, progress_bars
from counterpoise.bot.api.results import SweepResult
from counterpoise.bot.api.stores import MarketStore, folder_of
from counterpoise.bot.reports.output_folder import prepare_folder
from counterpoise.bot.reports.page import page_bytes
from counterpoise.bot.reports.result_kinds import REPORT_FILE, SWEEP, SWEEP_FILE
from counterpoise.bot.research.sweeps.cells import prepare_cells
from counterpoise.bot.research.sweeps.dask_pool import check_cluster_can_run
from counterpoise.bot.research.sweeps.grid import GridAxis, axis_of, read_grid
from counterpoise.bot.research.sweeps.report import sweep_page
from counterpoise.bot.research.sweeps.results import SweepResults
from counterpoise.bot.research.sweeps.runner import run_cells
from counterpoise.market.errors import InputError

VaryLike = Mapping[str, Iterable[Any]] | Iterable[str] | None

_MOST_WORKERS = 256


def sweep(
    config: ConfigLike,
    store: PathLike | MarketStore = DEFAULT_STORE,
    *,
    first: Day,
    last: Day,
    vary: VaryLike = None,
    grid: PathLike | None = None,
    overrides: OverridesLike = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    holdout_from: Day | None = None,
    progress: ProgressLike = True,
) -> SweepResult:
    """Backtest each cell of a grid of config values.

    `vary` gives each axis its values, as in {"limits.position_mw": [5, 10]}, and `grid` is a grid
    file. Cells run on `workers` local processes, or on the Dask cluster at `scheduler`. With
    `out`, the results are kept there, and an interrupted sweep resumes. A cell that could not
    trade has an `error`; if none could, that is raised. The rest is as for `backtest`.
    """
    with own_errors(), one_blas_thread():
        days, changes = arguments.as_days(first, last), arguments.as_overrides(overrides)
        held_out, bars = _holdout_day(holdout_from, *days), progress_bars(progress)
        _check_workers(workers, scheduler)
        folder = None if out is None else arguments.as_path(out, "out")
        axes = read_grid(None if grid is None else arguments.as_path(grid, "grid"), _axes(vary))
        cells, archives = prepare_cells(
            arguments.as_config(config), changes, axes.points(), folder_of(store), days
        )
        if scheduler:
            check_cluster_can_run(cells)
        if folder:
            prepare_folder(folder, SWEEP)
        figures = run_cells(
            cells, archives, folder, workers, scheduler, bars=bars, quiet=progress is not True
        )
        results = SweepResults(axes, cells, figures, held_out)
        if not results.ran:
            raise InputError(results.failure)
        page = sweep_page(results, f"{days[0]} to {days[1]}", changes)
        # msgspec writes NaN and infinity as null.
        text = msgspec.json.format(msgspec.json.encode(results.as_json(page.answer)))
        files = {SWEEP_FILE: text + b"\n", REPORT_FILE: page_bytes(page)}
        result = SweepResult(msgspec.json.decode(text), files, page, results.failure)
        if folder:
            result.save(folder)
        return result


def _holdout_day(given: Day | None, first: date, last: date) -> date | None:
    day = None if given is None else arguments.as_day(given, "holdout_from")
    if day and not first < day <= last:
        raise InputError(f"--holdout-from must be after {first}, and no later than {last}.")
    return day


def _check_workers(workers: object, scheduler: object) -> None:
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= _MOST_WORKERS):
        raise arguments.wrong("workers", f"a whole number from 1 to {_MOST_WORKERS}", workers)
    if scheduler is not None and not isinstance(scheduler, str):
        raise arguments.wrong("scheduler", 'an address such as "tcp://HOST:PORT"', scheduler)
    if workers and scheduler:
        raise InputError("--workers is for local processes. Leave it out with --scheduler.")


def _axes(vary: VaryLike) -> list[str] | list[GridAxis]:
    if not isinstance(vary, Mapping):
        expected = 'a dict of lists, or a list of "key=v1,v2"'
        return [] if vary is None else arguments.as_texts(vary, "vary", expected)
    axes = []
    for names, given in vary.items():
        listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        if not (values := list(given) if listed else []):
            raise arguments.wrong(f"vary[{names!r}]", "a list of values", given)
        keys = ",".join(arguments.as_texts(names, "A key of vary", "a config key"))
        axes.append(axis_of(keys, [arguments.as_setting(value, keys) for value in values]))
    return axes
