"""Hands cells to workers, keeping each worker on one family for as long as possible."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Protocol

from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.sweeps.cells import SweepCell
from counterpoise.market.errors import InputError

_POLL_SECONDS = 2


class WorkerPool(Protocol):
    def workers(self) -> Sequence[str]:
        """The workers available now. Raises OperationError if the pool cannot go on."""

    def submit(self, worker: str, cell: SweepCell) -> Future[Summary]: ...


class CellQueue:
    def __init__(self, cells: Iterable[SweepCell]) -> None:
        self._families: dict[str, deque[SweepCell]] = {}
        self._working_on: dict[str, str] = {}
        for cell in cells:
            self._families.setdefault(cell.family, deque()).append(cell)

    def __bool__(self) -> bool:
        return bool(self._families)

    def take(self, worker: str) -> SweepCell:
        """From the worker's own family, or else the one with the fewest workers and most cells."""
        families, family = self._families, self._working_on.get(worker, "")
        if family not in families:
            workers_on = Counter(self._working_on.values())
            family = min(families, key=lambda name: (workers_on[name], -len(families[name])))
            self._working_on[worker] = family
        cell = families[family].popleft()
        if not families[family]:
            del families[family]
        return cell


def dispatch(
    cells: Iterable[SweepCell], pool: WorkerPool
) -> Iterator[tuple[SweepCell, Summary | InputError]]:
    """Each cell as it ends, with its figures or the reason why its config cannot trade."""
    queue = CellQueue(cells)
    running: dict[Future[Summary], tuple[str, SweepCell]] = {}
    while queue or running:
        busy = {worker for worker, _ in running.values()}
        for worker in pool.workers():
            if queue and worker not in busy:
                cell = queue.take(worker)
                running[pool.submit(worker, cell)] = worker, cell
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            cell = running.pop(future)[1]
            try:
                yield cell, future.result()
            except InputError as error:
                yield cell, error
