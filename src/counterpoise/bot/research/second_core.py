"""Work that another process does while this one gets on with its own."""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeVar, cast

_Result = TypeVar("_Result")

_NICENESS = 5
"""The caller's fits use both cores, and are what the user waits for."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_second_core(*works: Callable[[], _Result]) -> Iterator[list[Future[_Result | None]]]:
    """Start works that can be pickled, in turn. Each has a new process, which frees its memory.

    A result is None if there is one core, or if anything went wrong: the caller then does the
    work, and meets any error itself. The processes end with the block, or with this process.
    """
    processes: list[subprocess.Popen[bytes]] = []
    over = threading.Event()

    def do(work: Callable[[], _Result]) -> _Result | None:
        if over.is_set() or usable_cores() == 1 or (process := _start()) is None:
            return None
        processes.append(process)
        try:
            return None if over.is_set() else _exchange(process, work)
        finally:
            process.kill()
            with suppress(OSError):
                process.communicate()

    with ThreadPoolExecutor(1, "second-core") as executor:
        try:
            yield [executor.submit(do, work) for work in works]
        finally:
            over.set()
            for process in processes:
                process.kill()


def _start() -> "subprocess.Popen[bytes] | None":
    command = [sys.executable, "-P", "-m", __name__]
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with suppress(OSError):
        # In a group of its own, so that Ctrl-C is reported once.
        return subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
            process_group=0,
        )
    return None


def _exchange(process: "subprocess.Popen[bytes]", work: Callable[[], _Result]) -> _Result | None:
    requests, replies = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
    with suppress(Exception):
        pickle.dump(work, requests, pickle.HIGHEST_PROTOCOL)
        requests.flush()
        return cast(_Result, pickle.load(replies))
    return None


def _serve() -> None:
    def follow_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(Exception):
        work: Callable[[], Any] = pickle.load(sys.stdin.buffer)
        threading.Thread(target=follow_parent, daemon=True).start()
        os.nice(_NICENESS)
        gc.set_threshold(10_000, 10, 50)  # As the command does.
        pickle.dump(work(), replies)
        replies.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
