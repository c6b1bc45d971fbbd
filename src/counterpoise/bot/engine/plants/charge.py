"""Whether a battery's charge reading can be believed, beside what its power adds up to."""

from counterpoise.market.instants import HOUR, NEVER, Instant

BEYOND_RATING = 1.2
_JUMP = 0.1
"""As a share of the battery's energy. A larger surprise needs a second reading that agrees."""
_FROZEN = 0.05
"""As a share of its energy: more than the steps in which a battery counts its charge."""
_NOISE = 0.004
"""As a share of its energy. A reading that moves no further than this has not moved."""
_FROZEN_MS = HOUR
"""A battery at rest cannot show that its reading has thawed, so it is then tried again."""


class ChargeCheck:
    def __init__(self, energy_mwh: float) -> None:
        self._energy_mwh = energy_mwh
        self._last_mwh: float | None = None
        self._doubted_jump: float | None = None
        self.has_run = False
        """Whether the battery has charged or discharged since its reading last changed."""
        self.frozen_until: Instant = -NEVER

    def range_fault(self, read_mwh: float, holds_mwh: float | None) -> str | None:
        if holds_mwh is not None and not 0 <= holds_mwh <= BEYOND_RATING * self._energy_mwh:
            return f"a capacity of {holds_mwh:g} MWh is outside 0 to {self._energy_mwh:g} MWh"
        most = self._energy_mwh if holds_mwh is None else holds_mwh
        if not 0 <= read_mwh <= BEYOND_RATING * most:
            return f"a charge of {read_mwh:g} MWh is outside 0 to {most:g} MWh"
        return None

    def lags(self, read_mwh: float) -> bool:
        """Take a reading. Says whether it has stood still while the battery ran."""
        if self._last_mwh is None or abs(read_mwh - self._last_mwh) > _NOISE * self._energy_mwh:
            self._last_mwh, self.has_run, self.frozen_until = read_mwh, False, -NEVER
        return self.has_run

    def is_frozen(self, read_mwh: float, reckoned_mwh: float, now: Instant, running: bool) -> bool:
        """For a reading that lags."""
        if running and abs(read_mwh - reckoned_mwh) > _FROZEN * self._energy_mwh:
            self.frozen_until = now + _FROZEN_MS
        return now < self.frozen_until

    def jump_fault(self, read_mwh: float, reckoned_mwh: float) -> str | None:
        jump, earlier = read_mwh - reckoned_mwh, self._doubted_jump
        largest, self._doubted_jump = _JUMP * self._energy_mwh, None
        if abs(jump) <= largest or (earlier is not None and abs(jump - earlier) <= largest / 2):
            return None
        self._doubted_jump, self._last_mwh = jump, None
        return f"its charge jumped from {reckoned_mwh:.2f} to {read_mwh:.2f} MWh"
