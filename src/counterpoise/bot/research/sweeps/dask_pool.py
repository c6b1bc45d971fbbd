"""Workers on a Dask cluster. The history travels with the work, so they need no shared disk."""

import logging
import pickle
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from typing import Any

from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.span import reads_books
from counterpoise.bot.research.sweeps.cells import Archives, SweepCell, installed_version
from counterpoise.bot.research.sweeps.own_process import classes_of_main
from counterpoise.bot.research.sweeps.worker import run_cell
from counterpoise.market.errors import InputError, OperationError

_CONNECT_SECONDS = 20
_NO_WORKER_SECONDS = 120


def check_cluster_can_run(cells: Sequence[SweepCell]) -> None:
    if find_spec("distributed") is None:
        raise InputError(
            "--scheduler needs Dask. Install the extra, with pip install '.[cluster]' in a clone, "
            "or leave --scheduler out to use this machine's cores."
        )
    if names := classes_of_main(cells):
        raise InputError(
            f"{names[0]} is defined in this notebook or script, so it cannot go to a cluster. Put "
            "it in a module of its own, or leave --scheduler out."
        )
    if any(reads_books(cell.spec) for cell in cells):
        raise InputError(
            "Order books are read from the store as they are needed, so they cannot go to a "
            "cluster. Leave --scheduler out."
        )


class DaskPool:
    def __init__(self, client: Any, archives: Archives) -> None:
        self._client = client
        self._checked: set[str] = set()
        with warnings.catch_warnings(action="ignore"):
            # As a task, the history is kept by the scheduler, and outlives any worker.
            self._archives = client.submit(pickle.loads, pickle.dumps(archives), pure=False)

    def workers(self) -> Sequence[str]:
        """Each is listed once, whatever its threads: Python runs one thread at a time."""
        deadline = time.monotonic() + _NO_WORKER_SECONDS
        while not (workers := list(self._client.nthreads())):
            if time.monotonic() > deadline:
                raise OperationError(
                    f"The scheduler has had no worker for {_NO_WORKER_SECONDS} seconds. Start "
                    f"some, with: dask worker {self._client.scheduler.address} --nthreads 1"
                )
            time.sleep(0.5)
        if new := set(workers) - self._checked:
            self._check_versions(new)
        return workers

    def submit(self, worker: str, cell: SweepCell) -> Future[Summary]:
        executor = self._client.get_executor(workers=[worker], allow_other_workers=True, pure=False)
        future: Future[Summary] = executor.submit(run_cell, cell, self._archives)
        return future

    def _check_versions(self, workers: set[str]) -> None:
        ours = installed_version()
        answers = self._client.run(version, "counterpoise", workers=[*workers], on_error="return")
        for worker, theirs in answers.items():
            if isinstance(theirs, str | PackageNotFoundError) and theirs != ours:
                has = f"counterpoise {theirs}" if isinstance(theirs, str) else "no counterpoise"
                raise InputError(f"The worker {worker} has {has}. Install {ours} on each.")
        self._checked |= workers


@contextmanager
def dask_pool(address: str, archives: Archives) -> Iterator[DaskPool]:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    # Dask logs a traceback for each fault that it also raises, under several loggers' names.
    disabled = logging.root.manager.disable
    logging.disable(max(disabled, logging.ERROR))
    try:
        with _connect(address) as client:
            yield DaskPool(client, archives)
    except KilledWorker:
        raise OperationError("A cell has killed several workers. Give them more memory.") from None
    except (OSError, CancelledError, ClosedClientError) as error:
        cause = str(error) or "the connection closed"
        raise OperationError(f"Lost the Dask scheduler at {address}: {cause}.") from None
    finally:
        logging.disable(disabled)


def _connect(address: str) -> Any:
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        if not 0 < get_address_host_port(address)[1] < 2**16:
            raise ValueError(address)
    except ValueError:
        raise InputError(f"--scheduler takes tcp://HOST:PORT, not {address!r}.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise OperationError(f"No Dask scheduler answers at {address}.") from None
