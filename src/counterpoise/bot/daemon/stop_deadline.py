"""Ends a process that was told to stop and cannot, as when its disk never answers."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

STOP_SECONDS = 25.0
"""Past the wait for cancels and the note of a hung write, and short of a supervisor's 30."""


@contextmanager
def stop_deadline() -> Iterator[Callable[[], None]]:
    """Gives the function that starts the count."""
    timer = threading.Timer(STOP_SECONDS, _give_up)
    timer.daemon = True

    def start() -> None:
        if timer.ident is None:
            timer.start()

    try:
        yield start
    finally:
        timer.cancel()


def _give_up() -> None:
    message = (
        f"Could not stop in order within {STOP_SECONDS:g} seconds, and the journal may be "
        "incomplete. Check the disk, `poise status`, and the open orders at the venue."
    )
    # The log may be on the same disk.
    telling = threading.Thread(target=log.error, args=(message,), daemon=True)
    telling.start()
    telling.join(1)
    os._exit(1)  # An orderly exit would wait for the thread that hangs.
