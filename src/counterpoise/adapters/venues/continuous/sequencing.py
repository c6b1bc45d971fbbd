"""Tells a new message from a repeat, and from one that follows a gap."""

from collections.abc import Hashable

from counterpoise.adapters.venues.continuous.stomp import Frame, ProtocolError

_REMEMBERED_IDS = 10_000


class SequenceNumbers:
    """Those of one subscription, which rise by one with each message."""

    def __init__(self, first: int | None = None) -> None:
        self.last: int | None = None
        self._first = first

    def has_passed(self, number: int | None) -> bool:
        return number is not None and self.last is not None and number <= self.last

    def skips(self, number: int) -> bool:
        expected = self._first if self.last is None else self.last + 1
        return expected is not None and number > expected


class RecentIds:
    def __init__(self) -> None:
        self._ids: dict[Hashable, None] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._ids

    def add(self, key: Hashable) -> bool:
        """Whether it is new."""
        is_new = key not in self._ids
        self._ids[key] = None
        if len(self._ids) > _REMEMBERED_IDS:
            del self._ids[next(iter(self._ids))]
        return is_new


def whole_header(frame: Frame, name: str) -> int | None:
    try:
        return int(frame.headers[name]) if name in frame.headers else None
    except ValueError:
        raise ProtocolError(f"the header {name} is not a whole number") from None
