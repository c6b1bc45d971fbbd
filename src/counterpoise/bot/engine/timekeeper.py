"""Keeps market time when the wall clock steps, by a steady clock that nobody can set.

Neither says which time is right: a step may be a fault, or the mending of one. So a large step is
never followed. Time that has run ahead cannot be taken back, and a restart takes the new time.
"""

from counterpoise.market.events import ClockChecked
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, Instant

STEP_MS = 2 * SECOND
"""The two clocks agree if they are no further apart than this."""
SMALL_STEP_MS = 30 * SECOND
"""A step up to this size is taken for a correction, and followed gradually."""
STALL_MS = 30 * SECOND
"""A gap between two checks that counts as standing still, and how long it is then reported."""

_SLEW = 0.05
"""Market time gains or loses at most this share, so it never runs backwards."""


class Timekeeper:
    """`steady_ms` counts from any origin, and goes on counting while the machine is suspended."""

    def __init__(self, wall: Instant, steady_ms: int) -> None:
        self._offset_ms = float(wall - steady_ms)
        self._checked_ms: int | None = None
        self._stalled_until_ms = 0
        self._stall: str | None = None

    def time_at(self, steady_ms: int) -> Instant:
        return steady_ms + round(self._offset_ms)

    def check(self, wall: Instant, steady_ms: int) -> ClockChecked:
        """Call about once a second, with both clocks read together."""
        gap_ms = 0 if self._checked_ms is None else steady_ms - self._checked_ms
        self._checked_ms = steady_ms
        if gap_ms > STALL_MS:
            self._stalled_until_ms = steady_ms + STALL_MS
            self._stall = (
                f"the bot stood still for {_in_words(gap_ms)}, as on a suspended machine, and did "
                "not trade the gates that closed meanwhile"
            )
        elif steady_ms >= self._stalled_until_ms:
            self._stall = None
        ahead_ms = wall - self.time_at(steady_ms)
        if abs(ahead_ms) <= SMALL_STEP_MS:
            most_ms = _SLEW * min(gap_ms, STALL_MS)
            self._offset_ms += max(-most_ms, min(ahead_ms, most_ms))
        return ClockChecked(self.time_at(steady_ms), _describe_step(ahead_ms), self._stall)


def _describe_step(ahead_ms: int) -> str | None:
    if abs(ahead_ms) <= STEP_MS:
        return None
    way = "forward" if ahead_ms > 0 else "back"
    step = f"the machine's clock stepped {way} by {_in_words(abs(ahead_ms))}"
    if abs(ahead_ms) <= SMALL_STEP_MS:
        return f"{step}, and the bot is closing the gap"
    return (
        f"{step}, and the bot keeps to the time that it had. Set the clock right, or restart the "
        "bot if the new time is the right one"
    )


def _in_words(duration_ms: int) -> str:
    for name, unit_ms in (("days", DAY), ("hours", HOUR), ("minutes", MINUTE)):
        if duration_ms >= 2 * unit_ms:
            return f"{round(duration_ms / unit_ms):,} {name}"
    return f"{round(duration_ms / SECOND)} seconds"
