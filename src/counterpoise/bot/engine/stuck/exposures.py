"""Watches each imbalance that the bot wants to cut, and alerts when it is not being cut."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.stuck.causes import Diagnosis, Hindrance, StuckCause
from counterpoise.market.instants import HOUR, MINUTE, NEVER, SECOND, Instant, to_iso
from counterpoise.market.orders import Segment

STUCK_EXPOSURE = "stuck_exposure"

_LOOK_EVERY_MS = 10 * SECOND
_PATIENCE_MS = 45 * SECOND
"""Long enough for the collar to follow a market that has moved."""
_LAST_CALL_MS = 3 * MINUTE
"""This near the gate, a second look is patience enough."""
_WATCHED_MS = 2 * HOUR
"""Before the gate. Further out, thin books are ordinary."""


@dataclass(slots=True)
class _Unwanted:
    mwh: float
    """Positive is long."""
    since: Instant
    shrank_at: Instant
    hindrance: Hindrance | None = None
    """Set once it counts as stuck."""


class StuckExposures:
    def __init__(
        self,
        mandate: Mandate,
        outbox: Outbox,
        desks: Sequence[Desk],
        positions: Positions,
        diagnosis: Diagnosis,
    ) -> None:
        self._mandate = mandate
        self._outbox = outbox
        self._desks = [desk for desk in desks if desk.books is not None]
        self._positions = positions
        self._diagnosis = diagnosis
        self._unwanted: dict[Instant, _Unwanted] = {}
        self._alerted: set[tuple[Instant, StuckCause]] = set()
        self._looked_at: Instant | None = None
        """The last look, if it found any imbalance."""
        self.next_due: Instant = NEVER

    def mwh_by_cause(self) -> dict[str, float]:
        totals = dict.fromkeys(map(str, StuckCause), 0.0)
        for unwanted in self._unwanted.values():
            if unwanted.hindrance:
                totals[unwanted.hindrance.cause] += abs(unwanted.mwh)
        return totals

    def hindrance_of(self, period: Instant) -> Hindrance | None:
        unwanted = self._unwanted.get(period)
        return unwanted.hindrance if unwanted else None

    def watch(self) -> None:
        """Call after each event that may have changed a position.

        It sleeps while nothing is unwanted, since only such an event can change that.
        """
        now = self._outbox.now
        if self.next_due == NEVER and self._looked_at is not None:
            next_turn = now + (self._looked_at - now) % _LOOK_EVERY_MS
            self.next_due = max(next_turn, self._looked_at + _LOOK_EVERY_MS)
        if self.next_due <= now:
            self._look(now)
        elif self.next_due == NEVER:
            for desk in self._desks:
                if desk.aims():
                    self.next_due = now + SECOND

    def postpone(self) -> None:
        """Also after an error, so that a look that is due cannot hold the clock for ever."""
        if self._desks:
            self.next_due = self._outbox.now + _LOOK_EVERY_MS

    def _look(self, now: Instant) -> None:
        self.postpone()
        before, self._unwanted = self._unwanted, {}
        self._looked_at = None
        for period, mwh, desk in self._imbalances(now):
            self._looked_at = now
            if mwh:
                unwanted = before.get(period) or _Unwanted(mwh, now, now)
                if abs(mwh) < abs(unwanted.mwh):
                    unwanted.shrank_at = now
                unwanted.mwh, self._unwanted[period] = mwh, unwanted
                unwanted.hindrance = self._hindrance(period, unwanted, desk, now)
        if not self._unwanted:
            self.next_due = NEVER
        self._alert(now)

    def _imbalances(self, now: Instant) -> Iterator[tuple[Instant, float, Desk]]:
        """For each watched period that is not flat, the part of its imbalance that is unwanted."""
        limit = self._mandate.position_limit_mwh(Segment.INTRADAY)
        for desk in self._desks:
            for period, aim in desk.aims().items():
                if not now < self._gate(period) <= now + _WATCHED_MS:
                    continue
                imbalance = self._positions.at(period).imbalance_mwh
                imbalance -= self._positions.auction_holding_mwh(period)
                imbalance = round(imbalance - self._positions.own_mwh(period), 9)
                # A period whose position is unknown has an alert of its own.
                if imbalance and not self._positions.doubt(period):
                    side = 1 if imbalance > 0 else -1
                    taken_over = self._positions.takeovers.of_period(period, Segment.INTRADAY)
                    may_hold = self._diagnosis.may_hold and not taken_over
                    kept = min(max(side * aim, 0), limit) if may_hold else 0
                    excess = abs(imbalance) - kept
                    yield period, side * excess * (excess > desk.min_order_mwh - 1e-9), desk

    def _hindrance(
        self, period: Instant, unwanted: _Unwanted, desk: Desk, now: Instant
    ) -> Hindrance | None:
        patience = _LOOK_EVERY_MS if now + _LAST_CALL_MS >= self._gate(period) else _PATIENCE_MS
        if now < unwanted.since + patience:
            return None
        found = self._diagnosis.of(period, -1 if unwanted.mwh > 0 else 1, desk, now)
        if found is None:
            unwanted.shrank_at = now
        elif found.cause is StuckCause.NOT_FILLING:
            # A pause between orders is no fault, and a hindrance that has just ended needs time.
            if unwanted.hindrance and unwanted.hindrance.cause is not found.cause:
                unwanted.shrank_at = now
            return found if now >= unwanted.shrank_at + 2 * patience else None
        return found

    def _alert(self, now: Instant) -> None:
        """Once for each period and cause. Periods that are found together share an alert."""
        self._alerted = {key for key in self._alerted if key[0] > now}
        news: dict[Hindrance, list[Instant]] = defaultdict(list)
        for period, unwanted in sorted(self._unwanted.items()):
            if (found := unwanted.hindrance) and (period, found.cause) not in self._alerted:
                self._alerted.add((period, found.cause))
                news[found].append(period)
        for (cause, detail), periods in news.items():
            amounts = ", ".join(describe_imbalance(p, self._unwanted[p].mwh) for p in periods)
            minutes = (self._gate(periods[0]) - now) // MINUTE
            self._outbox.alert(
                STUCK_EXPOSURE,
                f"Cannot cut {amounts} ({cause}): {detail}. The gate closes in {minutes} min, at "
                f"{to_iso(self._gate(periods[0]))}. Mend the cause, or trade it by hand.",
            )

    def _gate(self, period: Instant) -> Instant:
        return period - self._mandate.market.gate_closure_ms


def describe_imbalance(period: Instant, mwh: float) -> str:
    return f"{round(abs(mwh), 3):g} MWh {'long' if mwh > 0 else 'short'} for {to_iso(period)}"
