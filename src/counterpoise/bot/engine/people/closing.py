"""Says whether a position can be closed, and warns of one that is left open in a person's hands."""

from collections.abc import Sequence
from typing import Any

from counterpoise.bot.engine.actions.audit import ActionRefused
from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.people.takeovers import Takeovers, brief
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.stuck.causes import Diagnosis, StuckCause
from counterpoise.bot.engine.stuck.exposures import STUCK_EXPOSURE, describe_imbalance
from counterpoise.market.instants import HOUR, Instant, to_iso
from counterpoise.market.orders import Contract, Segment

_MOST_TOLD = 8
_WARN_MS = HOUR


class Closing:
    def __init__(
        self,
        context: DeskContext,
        desks: Sequence[Desk],
        positions: Positions,
        takeovers: Takeovers,
        diagnosis: Diagnosis,
        outbox: Outbox,
    ) -> None:
        self._context = context
        self._calendar = context.market.calendar
        self._desks = desks
        self._book_desk = next((desk for desk in desks if desk.books is not None), None)
        self._positions = positions
        self._takeovers = takeovers
        self._diagnosis = diagnosis
        self._outbox = outbox
        self._warned: set[Instant] = set()

    def check(self, span: Contract) -> None:
        context = self._context
        last_chance = min(
            context.mandate.closes_at(span), *(desk.last_chance(span.start) for desk in self._desks)
        )
        obstacle = None
        if Segment.INTRADAY not in context.mandate.segments:
            obstacle = "this bot has no intraday desk"
        elif not context.mandate.covers(span):
            obstacle = "that is outside the bot's trading window"
        elif context.now >= last_chance:
            obstacle = f"its last chance to trade {to_iso(span.start)} was at {to_iso(last_chance)}"
        periods = span.periods(self._calendar.period_ms)
        doubt = next(filter(None, map(context.position_doubt, periods)), None)
        if obstacle := obstacle or context.obstacle(Segment.INTRADAY) or doubt:
            raise ActionRefused(f"The bot cannot close it: {obstacle}.")

    def positions(self, span: Contract) -> dict[str, Any]:
        periods = span.periods(self._calendar.period_ms)
        return {"position_mwh": {to_iso(p): self._positions.at(p).imbalance_mwh for p in periods}}

    def outlook(self, span: Contract) -> str:
        """What is to be closed, and anything that stands in the way now."""
        said = [text for p in span.periods(self._calendar.period_ms) if (text := self._outlook(p))]
        more = f" And {len(said) - _MOST_TOLD} more periods." * (len(said) > _MOST_TOLD)
        told = " ".join(said[:_MOST_TOLD]) or "There is nothing to close now."
        return f"{told}{more} The bot takes no new position there."

    def _outlook(self, period: Instant) -> str:
        context, desk, said = self._context, self._book_desk, []
        mwh = round(context.position(period).imbalance_mwh, 6)
        if mwh:
            side = -1 if mwh > 0 else 1
            said.append(f"Closing {describe_imbalance(period, mwh)}.")
            if desk is None:
                said.append("It trades at its usual time, at the index.")
            elif period not in desk.aims():
                said.append("It cannot yet: the period is beyond intraday.horizon_periods.")
            else:
                found = self._diagnosis.of(period, side, desk, context.now)
                if found and found.cause is not StuckCause.NOT_FILLING:
                    said.append(f"It cannot now, and will keep trying: {found.detail}.")
        if left := round(self._positions.left_alone_mwh(period), 6):
            said.append(f"It leaves alone {describe_imbalance(period, left)}, which people hold.")
        return " ".join(said)

    def warn(self) -> None:
        """A desk on books has a closer watch of its own."""
        if self._book_desk or not self._takeovers.in_force:
            return
        context, step = self._context, self._calendar.period_ms
        first = self._calendar.ceil(context.now + context.market.gate_closure_ms + 1)
        self._warned = {period for period in self._warned if period >= first}
        for period in range(first, min(first + _WARN_MS, context.mandate.end), step):
            mwh = self._positions.at(period).imbalance_mwh - self._positions.own_mwh(period)
            pause = self._positions.pause_behind(period)
            if pause and abs(mwh) >= context.market.lot_mwh(step) and period not in self._warned:
                self._warned.add(period)
                self._outbox.alert(
                    STUCK_EXPOSURE,
                    f"Cannot cut {describe_imbalance(period, mwh)} ({StuckCause.PAUSED}): it is "
                    f"{brief(pause)}. Lift the pause, or trade it by hand.",
                )
