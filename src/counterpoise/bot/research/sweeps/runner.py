"""A sweep from its cells to their figures, skipping those that an earlier run finished."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from counterpoise.bot.reports.console import progress_bar
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.sweeps.cells import Archives, Cell
from counterpoise.bot.research.sweeps.dask_pool import cluster_pool
from counterpoise.bot.research.sweeps.dispatch import Pool, dispatch
from counterpoise.bot.research.sweeps.finished import Finished
from counterpoise.bot.research.sweeps.local_pool import local_pool, usable_cores
from counterpoise.market.errors import InputError


def run_cells(
    cells: Sequence[Cell],
    archives: Archives,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> list[Summary]:
    """In the cells' order. One that could not trade has only an `error`, and is not kept."""
    distinct = {cell.key: cell for cell in cells}
    with Finished(out) if out else nullcontext() as finished:
        done = {key: kept for key in distinct if finished and (kept := finished.figures(key))}
        waiting = [cell for key, cell in distinct.items() if key not in done]
        hint = "" if out else " With --out, an interrupted sweep can resume."
        print(f"Cells: {len(waiting)} to run, {len(done)} already done.{hint}", file=sys.stderr)
        if waiting:
            count = min(workers or usable_cores(), len(waiting))
            with _pool(scheduler, count, archives) as pool, progress_bar("Sweeping") as progress:
                for cell, result in dispatch(waiting, pool):
                    if isinstance(result, InputError):
                        result = {"error": str(result)}
                    elif finished:
                        finished.keep(cell.key, result)
                    done[cell.key] = result
                    progress(len(done) / len(distinct))
    return [done[cell.key] for cell in cells]


def _pool(scheduler: str | None, count: int, archives: Archives) -> AbstractContextManager[Pool]:
    return cluster_pool(scheduler, archives) if scheduler else local_pool(count, archives)
