"""Workers that are processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from types import ModuleType

from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.sweeps.cells import Archives, SweepCell
from counterpoise.bot.research.sweeps.worker import run_cell
from counterpoise.market.errors import OperationError

_BLAS_THREADS = "OPENBLAS_NUM_THREADS"
_STARTING = threading.Lock()


class LocalPool:
    def __init__(self, executors: Sequence[ProcessPoolExecutor], archives: Archives) -> None:
        self._executors = {str(number): executor for number, executor in enumerate(executors)}
        self._archives = archives

    def workers(self) -> Sequence[str]:
        return list(self._executors)

    def submit(self, worker: str, cell: SweepCell) -> Future[Summary]:
        with _starting_worker():
            return self._executors[worker].submit(run_cell, cell, self._archives)


@contextmanager
def _starting_worker() -> Iterator[None]:
    """A worker starts with its first cell. It must not run the caller's script again, as Python
    would have it do, and it needs one BLAS thread, as the command has."""
    with _STARTING:
        main, threads = sys.modules["__main__"], os.environ.get(_BLAS_THREADS)
        sys.modules["__main__"] = ModuleType("__main__")
        os.environ.setdefault(_BLAS_THREADS, "1")
        try:
            yield
        finally:
            sys.modules["__main__"] = main
            if threads is None:
                del os.environ[_BLAS_THREADS]


@contextmanager
def local_pool(count: int, archives: Archives) -> Iterator[LocalPool]:
    """The processes end with the block, or with this process, even in the middle of a cell."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with lifeline, ExitStack() as stack:
        executors = [
            stack.enter_context(ProcessPoolExecutor(1, context, _follow_parent, (lifeline,)))
            for _ in range(count)
        ]
        try:
            yield LocalPool(executors, archives)
        except BaseException as error:
            held.close()
            if isinstance(error, BrokenExecutor):
                raise OperationError(
                    "A worker process died, perhaps for lack of memory. Try fewer --workers."
                ) from None
            raise
    held.close()


def _follow_parent(lifeline: Connection) -> None:
    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
