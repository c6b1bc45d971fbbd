"""A feed leaves out a row that it cannot read, and says so. An import refuses the whole file.

The same parsers serve both, so a feed says which it wants by reading inside `skipping`.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from counterpoise.adapters.storage.revisions import CLOCK_SKEW_MS
from counterpoise.market.errors import InputError
from counterpoise.market.instants import NEVER, Instant, to_iso

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Reading:
    now: Instant
    skipped: list[str] = field(default_factory=list)


_READING: ContextVar[_Reading | None] = ContextVar("reading", default=None)


@contextmanager
def skipping(now: Instant = NEVER) -> Iterator[list[str]]:
    """Yields a list that fills with the reason for each row left out, as does any outer one."""
    outer, reading = _READING.get(), _Reading(now)
    token = _READING.set(reading)
    try:
        yield reading.skipped
    finally:
        _READING.reset(token)
        if outer:
            outer.skipped += reading.skipped


def skip_or_raise(fault: InputError) -> None:
    reading = _READING.get()
    if reading is None:
        raise fault
    reading.skipped.append(str(fault))


def check_published(at: Instant) -> None:
    """Raises ValueError if a feed's row claims a time that has not come."""
    reading = _READING.get()
    if reading and at > reading.now + CLOCK_SKEW_MS:
        raise ValueError(f"its publication time, {to_iso(at)}, is in the future")


def report_skipped(source: str, skipped: list[str]) -> None:
    if skipped:
        log.warning("%s: rows left out: %d. The first: %s", source, len(skipped), skipped[0])
