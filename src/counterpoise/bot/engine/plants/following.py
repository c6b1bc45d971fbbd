"""Whether a plant does what it is asked, given the time that it needs to respond."""

from collections import deque

from counterpoise.market.instants import Instant
from counterpoise.market.plant import Plant

_TOLERANCE = 0.1
"""As a share of the rating."""


class FollowingCheck:
    def __init__(self, plant: Plant) -> None:
        self.tolerance_mw = _TOLERANCE * plant.rating_mw
        self.misses = 0
        """The reports that have strayed since one last agreed."""
        self._settle_ms = plant.response_ms + plant.ramp_ms
        self._kept_ms = self._settle_ms + plant.quiet_ms
        self._earlier: deque[tuple[Instant, float]] = deque()

    def replaced(self, at: Instant, level_mw: float) -> None:
        self._earlier.append((at, level_mw))
        while self._earlier[0][0] + self._kept_ms < at:
            self._earlier.popleft()

    def judge(self, measured_at: Instant, level_mw: float, right_mw: tuple[float, ...]) -> None:
        """Anything among `right_mw` agrees. A level on the way there counts for neither side.

        So a stream of new set-points neither accuses a slow plant nor excuses a deaf one.
        """
        if self._among(level_mw, right_mw):
            self.misses = 0
            return
        recent = (mw for ended, mw in self._earlier if measured_at < ended + self._settle_ms)
        if not self._among(level_mw, (*right_mw, *recent)):
            self.misses += 1

    def _among(self, level_mw: float, levels: tuple[float, ...]) -> bool:
        return min(levels) - self.tolerance_mw <= level_mw <= max(levels) + self.tolerance_mw
