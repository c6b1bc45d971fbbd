"""Work that another process does while this one gets on with its own."""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeVar, cast

_Result = TypeVar("_Result")

_NICENESS = 5
"""The caller's fits use both cores, and are what the user waits for."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_second_core(work: Callable[[], _Result]) -> Iterator[Callable[[], _Result | None]]:
    """Start work that can be pickled. The function that this yields waits for its result.

    That is None if there is one core, or if anything went wrong: the caller then does the work,
    and meets any error itself. The process ends with the block, or with this process.
    """
    if (process := _start() if usable_cores() > 1 else None) is None:
        yield lambda: None
        return
    with ThreadPoolExecutor(1, "second-core") as executor:
        try:
            yield executor.submit(_exchange, process, work).result
        finally:
            process.kill()
    with suppress(OSError):
        process.communicate()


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
