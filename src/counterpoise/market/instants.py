"""Instants and durations: whole milliseconds, with instants counted from 1970 in UTC."""

from datetime import UTC, datetime, timedelta, tzinfo

Instant = int

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER: Instant = 2**62

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PLAIN_EPOCH = _EPOCH.replace(tzinfo=None)
_MILLISECOND = timedelta(milliseconds=1)


def from_datetime(moment: datetime) -> Instant:
    """The instant of a datetime that has an offset."""
    return (moment - _EPOCH) // _MILLISECOND


def to_datetime(instant: Instant, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(milliseconds=int(instant))).astimezone(zone)


def from_iso(text: str) -> Instant:
    """Read ISO 8601, and raise ValueError if it has no offset."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"{text!r} has no UTC offset; add one, such as Z or +01:00")
    return from_datetime(moment)


def to_iso(instant: Instant) -> str:
    precision = "milliseconds" if instant % SECOND else "seconds"
    return (_PLAIN_EPOCH + _MILLISECOND * int(instant)).isoformat("T", precision) + "Z"
