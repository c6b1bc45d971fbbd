"""What a publisher's `replies.py` is built from: field readers, and a builder of batches.

The field readers accept every spelling that publishers have been seen to use.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from itertools import groupby
from typing import Any, Protocol, TypeVar

import numpy as np

from counterpoise.adapters.polling.skipped_rows import check_published, skip_or_raise
from counterpoise.market.calendar import EARLIEST, LATEST, Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, MINUTE, Instant, from_datetime, to_iso
from counterpoise.market.resample import resample
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

Record = dict[str, Any]

_GROUPED = re.compile(r"-?[1-9]\d{0,2}((,\d{3})+\.\d+|(,\d{3}){2,})")
_DURATION = re.compile(r"PT([1-9]\d{0,3})([MH])")
_NO_PUBLICATION_TIME = 0


@dataclass(frozen=True)
class ReplyFormat:
    """How to recognise and read a reply that was saved to a file."""

    publisher: str
    recognises: Callable[[Any], bool]
    parse: Callable[[Any, Market, str], list[Batch]]
    """Takes the document, the market, and the name that errors give the document."""
    xml: bool = False
    """The document is an XML element, not parsed JSON."""


@contextmanager
def field_errors(place: str) -> Iterator[None]:
    """Turns a field that is missing or malformed into an error that names the place."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{place}: the field {error} is missing.") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"{place}: {str(error)[:300]}.") from None


@contextmanager
def row_errors(place: str) -> Iterator[None]:
    """As `field_errors`, for one row. A feed goes on to the next."""
    try:
        with field_errors(place):
            yield
    except InputError as fault:
        skip_or_raise(fault)


def require_market(market: Market, code: str, publisher: str, name: str) -> None:
    if market.code != code:
        raise InputError(
            f"{name} is from {publisher}, whose data is for market {code}, not {market.code}. "
            f"Use --market {code}."
        )


def records(value: Any, what: str) -> list[Record]:
    """A list of objects. Some publishers leave out the list around a single one."""
    items = [value] if isinstance(value, dict) else value
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError(f"expected {what} to be a list of objects")
    return items


def reply_rows(value: Any, what: str, name: str) -> list[Record]:
    """As `records`, for a reply's own rows, of which a feed skips any that is no object."""
    if not isinstance(value, list):
        return records(value, what)
    for item in value:
        if not isinstance(item, dict):
            with row_errors(name):
                records([item], what)
    return [item for item in value if isinstance(item, dict)]


def first_record(document: Any, key: str) -> Record:
    """The first row of a bare list, or of the list under `key`. Empty if there is none."""
    rows = document.get(key) if isinstance(document, dict) else document
    return rows[0] if isinstance(rows, list) and rows and isinstance(rows[0], dict) else {}


def label(value: Any) -> str:
    return "" if value is None else str(value).strip().upper()


def number(value: Any) -> float | None:
    """A number, which may come as a string. None if it is null or blank."""
    if isinstance(value, str):
        value = value.strip() or None
    if value is None:
        return None
    if isinstance(value, str) and _GROUPED.fullmatch(value):
        value = value.replace(",", "")
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"expected a number, not {value!r:.40}")
    return result


def whole_number(value: Any) -> int:
    result = number(value)
    if result is None or not result.is_integer():
        raise ValueError(f"expected a whole number, not {value!r:.40}")
    return int(result)


def moment(value: Any) -> datetime:
    try:
        return datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"expected an ISO 8601 time, not {value!r:.40}") from None


def instant(value: Any, zone: tzinfo | None = UTC, fold: int = 0) -> Instant:
    """`zone` is the publisher's documented one, for a time that comes without an offset."""
    written = moment(value)
    if written.tzinfo is None:
        if zone is None:
            raise ValueError(f"the time {value} has no offset, and may be local or UTC; add one")
        written = written.replace(tzinfo=zone, fold=fold)
    result = from_datetime(written)
    if not EARLIEST <= result < LATEST:
        raise ValueError(f"the time {value} is outside the years 1990 to 2099")
    return result


def issue_time(value: Any) -> Instant:
    """A publisher's time for a version, or 0 where it gives none."""
    return instant(value) if label(value) else _NO_PUBLICATION_TIME


def duration_ms(value: Any) -> int:
    match = _DURATION.fullmatch(label(value))
    if not match:
        raise ValueError(f"expected a resolution such as PT15M, not {value!r:.40}")
    return int(match[1]) * MINUTE * (60 if match[2] == "H" else 1)


class BatchBuilder:
    """Collects a reply's values, and puts them on the market's periods.

    A series has publication times on all its values, or on none. `issued_at` is the time of a
    version, for a value whose first publication is not known; it defaults to the whole reply's.
    """

    def __init__(self, market: Market, issued_at: Instant = _NO_PUBLICATION_TIME) -> None:
        check_published(issued_at)
        self._issued_at = issued_at
        self._versions: dict[str, dict[tuple[Instant, int], Instant]] = {}
        self._period_ms = market.calendar.period_ms
        self._series: dict[str, dict[tuple[Instant, int, Instant], float]] = {}

    def add(
        self,
        series: str,
        start: Instant,
        length_ms: int,
        value: float | None,
        known_at: Instant = _NO_PUBLICATION_TIME,
        issued_at: Instant = _NO_PUBLICATION_TIME,
    ) -> None:
        if not 0 < length_ms <= DAY:
            raise ValueError("a value must cover more than nothing and at most a day")
        if value is None or math.isnan(value):
            return
        if start % (step := min(length_ms, self._period_ms)):
            raise ValueError(
                f"{to_iso(start)} is not the start of a {step / MINUTE:g}-minute period"
            )
        version = known_at or issued_at or self._issued_at
        check_published(version)
        versions = self._versions.setdefault(series, {})
        newest = versions[start, length_ms] = max(version, versions.get((start, length_ms), 0))
        if known_at or version == newest:
            # Adding zero clears the sign that negation leaves on a zero.
            self._series.setdefault(series, {})[start, length_ms, known_at] = value + 0.0

    def batches(self) -> list[Batch]:
        """Raises ValueError for intervals that do not fit the market's periods."""
        batches = (self._batch(series) for series in self._series)
        return [batch for batch in batches if len(batch.start)]

    def _batch(self, series: str) -> Batch:
        rows = sorted(self._series[series].items())
        keys = np.array([key for key, _ in rows], dtype=np.int64)
        value = np.array([value for _, value in rows])
        # A reissue that changes nothing is not a revision.
        repeats = (keys[1:, :2] == keys[:-1, :2]).all(axis=1) & (value[1:] == value[:-1])
        keep = np.append(True, ~repeats)
        start, length_ms, known_at = keys[keep].T
        batch = Batch(series, start, value[keep], known_at if known_at.any() else None)
        return self._with_versions(resample(batch, length_ms, self._period_ms))

    def _with_versions(self, batch: Batch) -> Batch:
        """A period's version is the newest of those of the values that overlap it."""
        given, step = self._versions[batch.series], self._period_ms
        if not any(given.values()):
            return batch
        newest: dict[Instant, Instant] = {}
        for (start, length_ms), version in given.items():
            for period in range(start - start % step, start + length_ms, step):
                newest[period] = max(version, newest.get(period, 0))
        issued_at = [newest[period] for period in batch.start.tolist()]
        return replace(batch, issued_at=np.array(issued_at, dtype=np.int64))


class _Timed(Protocol):
    @property
    def at(self) -> Instant: ...


Sample = TypeVar("Sample", bound=_Timed)


def by_period(
    samples: Iterable[Sample], calendar: Calendar
) -> Iterator[tuple[Instant, list[Sample]]]:
    """Within-period samples in order, without repeats.

    A period that began before the first sample is left out: its running mean would be wrong.
    """
    distinct = {sample.at: sample for sample in samples}
    ordered = [distinct[at] for at in sorted(distinct)]
    for period, group in groupby(ordered, lambda sample: calendar.floor(sample.at)):
        if period >= ordered[0].at:
            yield period, list(group)
