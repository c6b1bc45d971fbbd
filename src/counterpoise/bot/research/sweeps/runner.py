"""Runs a sweep's cells, skipping those that an earlier run finished."""

import json
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from counterpoise.adapters.storage.sqlite import Database
from counterpoise.bot.reports.console import ProgressBars, progress_bar
from counterpoise.bot.reports.result_kinds import CHECKPOINT_FILE
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.second_core import usable_cores
from counterpoise.bot.research.sweeps.cells import Archives, SweepCell
from counterpoise.bot.research.sweeps.dask_pool import dask_pool
from counterpoise.bot.research.sweeps.dispatch import WorkerPool, dispatch
from counterpoise.bot.research.sweeps.local_pool import local_pool
from counterpoise.bot.research.sweeps.own_process import classes_of_main, own_process_pool
from counterpoise.market.errors import InputError

_MIGRATIONS = [("CREATE TABLE cells (key TEXT PRIMARY KEY, figures TEXT NOT NULL)",)]


class SweepCheckpoint(Database):
    """The figures of the finished cells, kept so that an interrupted sweep can resume."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / CHECKPOINT_FILE, "sweep file", _MIGRATIONS)

    def figures(self, key: str) -> Summary | None:
        with self.read() as connection:
            row = connection.execute("SELECT figures FROM cells WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else None

    def save(self, key: str, figures: Summary) -> None:
        with self.write() as connection:
            connection.execute("REPLACE INTO cells VALUES (?, ?)", (key, json.dumps(figures)))


def run_cells(
    cells: Sequence[SweepCell],
    archives: Archives,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    *,
    resumable: bool = True,
    bars: ProgressBars = progress_bar,
    quiet: bool = False,
) -> list[Summary]:
    """In the cells' order. One that could not trade has only an `error`, and is not kept."""
    distinct = {cell.key: cell for cell in cells}
    if in_main := classes_of_main(cells):
        out, resumable = None, False
    with SweepCheckpoint(out) if out else nullcontext() as checkpoint:
        done = {key: kept for key in distinct if checkpoint and (kept := checkpoint.figures(key))}
        waiting = [cell for key, cell in distinct.items() if key not in done]
        hint = "" if out or not resumable else " With --out, an interrupted sweep can resume."
        if not quiet:
            counts = f"{len(waiting)} to run, {len(done)} already done"
            print(f"Cells: {counts}.{hint}", file=sys.stderr)
        if waiting:
            count = min(workers or usable_cores(), len(waiting))
            chosen = own_process_pool(archives) if in_main else _pool(scheduler, count, archives)
            with chosen as pool, bars("Sweeping") as progress:
                for cell, result in dispatch(waiting, pool):
                    if isinstance(result, InputError):
                        result = {"error": str(result)}
                    elif checkpoint:
                        checkpoint.save(cell.key, result)
                    done[cell.key] = result
                    progress(len(done) / len(distinct))
    return [done[cell.key] for cell in cells]


def _pool(
    scheduler: str | None, count: int, archives: Archives
) -> AbstractContextManager[WorkerPool]:
    return dask_pool(scheduler, archives) if scheduler else local_pool(count, archives)
