"""Where a message stands in its subscription: snapshot, change, repeat, or after a gap."""

from collections import deque
from typing import NamedTuple

from counterpoise.adapters.venues.continuous.sequencing import SequenceNumbers, whole_header
from counterpoise.adapters.venues.continuous.stomp import Frame
from counterpoise.market.instants import Instant


class TopicMessage(NamedTuple):
    body: bytes
    sent_at: Instant
    snapshot: bool
    replaces: bool
    """The first part of a snapshot."""
    repeated: bool
    """Repeated, overtaken, or from a subscription that we have since replaced."""


class Subscription:
    """Follows sequence numbers. A snapshot may come at any time, in any number of parts."""

    def __init__(self, topic: str, part_gap_ms: int, first_number: int | None = None) -> None:
        self.topic = topic
        self.broken = False
        """A message has gone missing."""
        self.replaced = False
        self.messages = 0
        self.snapshot_parts = 0
        self._part_gap_ms = part_gap_ms
        self._numbers = SequenceNumbers(first_number)
        self._last_part_at: Instant | None = None
        self._changed_since_part = False
        self._recent_parts: deque[int] = deque(maxlen=256)

    def read(self, frame: Frame, now: Instant) -> TopicMessage:
        number = whole_header(frame, "x-nps-sequenceno")
        sent_at = whole_header(frame, "x-nps-sent-at") or now
        snapshot = frame.headers.get("x-nps-snapshot", "").lower() == "true"
        if self.replaced or self._is_repeat(frame, number, sent_at, snapshot):
            return TopicMessage(frame.body, sent_at, snapshot, replaces=False, repeated=True)
        replaces = snapshot and not self._continues(number, sent_at)
        if number is not None:
            starts_again = replaces and self._numbers.last is not None
            self.broken |= not starts_again and self._numbers.skips(number)
            self._numbers.last = number
        self.messages += 1
        self._changed_since_part = not snapshot
        if snapshot:
            self.snapshot_parts += 1
            self._last_part_at = sent_at
        return TopicMessage(frame.body, sent_at, snapshot, replaces, repeated=False)

    def _is_repeat(
        self, frame: Frame, number: int | None, sent_at: Instant, snapshot: bool
    ) -> bool:
        if snapshot:
            mark = hash((number, sent_at, frame.body))
            if mark in self._recent_parts:
                return True
            self._recent_parts.append(mark)
            return False
        if self._last_part_at is not None and sent_at < self._last_part_at:
            # It was overtaken by a snapshot, and may be numbered in the series before it.
            self.broken |= number is not None and number == (self._numbers.last or 0) + 1
            return True
        return self._numbers.has_passed(number)

    def _continues(self, number: int | None, sent_at: Instant) -> bool:
        if self._last_part_at is None or sent_at - self._last_part_at > self._part_gap_ms:
            return False
        restarts = number is not None and number <= (self._numbers.last or 0)
        return not (restarts and self._changed_since_part)
