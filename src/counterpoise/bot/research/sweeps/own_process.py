"""A sweep's one worker, when a class of a notebook or a script keeps it in this process."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager

from counterpoise.bot.config.plugins.listing import plugins_in
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.sweeps.cells import Archives, SweepCell
from counterpoise.bot.research.sweeps.worker import forget_fits, run_cell
from counterpoise.market.errors import InputError


def classes_of_main(cells: Sequence[SweepCell]) -> list[str]:
    """No other process can import them, and no hash covers the variables that they read."""
    plugins = (plugin for cell in cells for plugin in plugins_in(cell.spec.config).values())
    return sorted({plugin.name for plugin in plugins if plugin.target.startswith("__main__:")})


class OwnProcessPool:
    def __init__(self, archives: Archives) -> None:
        self._archives = archives

    def workers(self) -> Sequence[str]:
        return ["here"]

    def submit(self, worker: str, cell: SweepCell) -> Future[Summary]:
        future: Future[Summary] = Future()
        try:
            future.set_result(run_cell(cell, self._archives))
        except InputError as error:
            future.set_exception(error)
        return future


@contextmanager
def own_process_pool(archives: Archives) -> Iterator[OwnProcessPool]:
    try:
        yield OwnProcessPool(archives)
    finally:
        forget_fits()
