"""A person's pause, unpause, cancel of one order, and request to close a position."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from counterpoise.bot.engine.actions.audit import ActionOutcome, ActionRefused, Actions
from counterpoise.bot.engine.facts import Takeover, TakeoverKind
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.manager import OrderManager, Ticket
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.people.closing import Closing
from counterpoise.bot.engine.people.takeovers import Takeovers, brief, describe_takeover, ends_at
from counterpoise.bot.engine.positions import Positions
from counterpoise.market.actions import CancelOneOrder, ClosePosition, Pause, Unpause
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.events import ActionRequested
from counterpoise.market.instants import DAY, MINUTE, Instant, to_iso
from counterpoise.market.orders import Contract, Segment, TimeInForce

PAUSED = "paused"
UNPAUSED = "unpaused"

_MOST_IN_FORCE = 200
_LONGEST_DAYS = 31
_LONGEST_CLOSE_MS = 2 * DAY
_SHORTEST_ID = 4


class TakingOver:
    def __init__(
        self,
        mandate: Mandate,
        takeovers: Takeovers,
        orders: OrderManager,
        positions: Positions,
        closing: Closing,
        outbox: Outbox,
        time_of: Callable[[ActionRequested], Instant],
    ) -> None:
        self._mandate = mandate
        self._takeovers = takeovers
        self._orders = orders
        self._positions = positions
        self._closing = closing
        self._outbox = outbox
        self._time_of = time_of
        self._is_running = False

    def serve(self, actions: Actions) -> None:
        actions.on(Pause, self._pause)
        actions.on(Unpause, self._unpause)
        actions.on(CancelOneOrder, self._cancel_order)
        actions.on(ClosePosition, self._close)

    def start(self) -> None:
        """A pause that was entered while the bot was stopped could cancel nothing."""
        self._is_running = True
        self.lift_ended()
        self._withdraw()

    def lift_ended(self) -> None:
        takeovers, now = self._takeovers, self._outbox.now
        ended = [each for each in takeovers.in_force if ends_at(each) <= now]
        if ended:
            takeovers.change_to([each for each in takeovers.in_force if each not in ended])
        for each in ended:
            if each.end is None or each.end > now:
                self._outbox.alert(UNPAUSED, f"Trading again: {describe_takeover(each)}.")

    def note_outputs(self) -> None:
        """Once the models are fitted, fix the output that is traded of each newly paused asset."""
        held = self._takeovers.in_force
        if any(each.asset and each.output_mwh is None for each in held):
            self._takeovers.change_to([self._with_output(each) for each in held])

    def _with_output(self, pause: Takeover) -> Takeover:
        if pause.asset is None or pause.output_mwh is not None:
            return pause
        return replace(pause, output_mwh=self._positions.traded_output(pause.asset))

    def _pause(self, action: Pause, request: ActionRequested) -> ActionOutcome:
        if not request.reason:
            raise ActionRefused("Give a reason, so that the next shift knows why it is paused.")
        if action.start is None and (action.asset is None or action.end is not None):
            raise ActionRefused("Name the first period, or an asset. To stop everything, halt.")
        names = sorted(name or UNNAMED for name in self._mandate.meters)
        if action.asset is not None and action.asset not in names:
            raise ActionRefused(f"There is no such asset. There are: {', '.join(names) or 'none'}.")
        pause = replace(self._new(TakeoverKind.PAUSE, request, action.until), asset=action.asset)
        if action.start is not None:
            span = self._span(action.start, action.end, request)
            pause = replace(pause, start=span.start, end=span.end)
        before = self._add(pause)
        said = f"Pause {pause.number}: {describe_takeover(pause)}.{self._withdraw()}"
        self._outbox.alert(PAUSED, said)
        return ActionOutcome(said, before, self._state())

    def _unpause(self, action: Unpause, _: ActionRequested) -> ActionOutcome:
        held, before = self._takeovers.in_force, self._state()
        lifted = [t for t in held if action.all or t.number in action.numbers]
        unknown = set(action.numbers) - {each.number for each in held}
        if unknown or not lifted:
            listed = "; ".join(before["takeovers"]) or "none"
            fault = f"Nothing is lifted, since {min(unknown)} is not in force. " if unknown else ""
            raise ActionRefused(f"{fault}Name what to lift by its number. In force: {listed}.")
        self._takeovers.change_to([each for each in held if each not in lifted])
        said = " ".join(f"Lifted {each.number}: {describe_takeover(each)}." for each in lifted)
        self._outbox.alert(UNPAUSED, said)
        return ActionOutcome(said + self._withdraw(), before, self._state())

    def _cancel_order(self, action: CancelOneOrder, request: ActionRequested) -> ActionOutcome:
        ticket = self._ticket(action.order_id)
        order, contract = ticket.order, ticket.order.contract
        if self._is_past_gate(ticket):
            raise ActionRefused(f"The gate has closed, so order {order.id} cannot be withdrawn.")
        hold = self._new(TakeoverKind.CANCELLED_ORDER, request, action.until)
        periods = contract.periods(self._mandate.market.calendar.period_ms)
        hold = replace(
            hold,
            start=periods[0],
            end=periods[-1] + periods.step,
            segment=contract.segment,
            reason=request.reason or f"cancelled order {order.id[:8]}",
        )
        before = self._add(hold) | {"order": ticket.state.value}
        self._orders.cancel(ticket, f"cancelled by {request.by}")
        said = (
            f"Cancelling order {order.id}, which may still fill until the venue confirms. So that "
            f"it is not replaced, pause {hold.number} holds {describe_takeover(hold)}."
        )
        return ActionOutcome(said, before, self._state() | {"order": ticket.state.value})

    def _close(self, action: ClosePosition, request: ActionRequested) -> ActionOutcome:
        span = self._span(action.start, action.end, request)
        if span.duration_ms > _LONGEST_CLOSE_MS:
            raise ActionRefused("Close at most two days at a time.")
        self._closing.check(span)
        close = replace(
            self._new(TakeoverKind.CLOSE, request, None),
            start=span.start,
            end=span.end,
            segment=Segment.INTRADAY,
            with_own=action.with_own,
        )
        before = self._add(close) | self._closing.positions(span)
        for ticket in list(self._orders.open.values()):
            resting = ticket.order.time_in_force is TimeInForce.RESTING
            if resting and self._takeovers.close_of(ticket.order.contract) is close:
                self._orders.cancel(ticket, brief(close))
        said = f"Close {close.number}: {self._closing.outlook(span)}"
        return ActionOutcome(said, before, self._state())

    def _new(self, kind: TakeoverKind, request: ActionRequested, until: Instant | None) -> Takeover:
        now, takeovers = self._time_of(request), self._takeovers
        if until is not None and until <= now:
            raise ActionRefused(f"It would end in the past: it is now {to_iso(now)}.")
        if len(takeovers.in_force) >= _MOST_IN_FORCE:
            raise ActionRefused(f"{_MOST_IN_FORCE} pauses are in force. Lift some first.")
        reason = request.reason or "no reason given"
        return Takeover(takeovers.last_number + 1, kind, now, request.by, reason, until=until)

    def _add(self, takeover: Takeover) -> dict[str, Any]:
        """Returns how things stood before."""
        before = self._state()
        self._takeovers.change_to([*self._takeovers.in_force, takeover])
        return before

    def _span(self, start: Instant, end: Instant | None, request: ActionRequested) -> Contract:
        step, now = self._mandate.market.calendar.period_ms, self._time_of(request)
        end = end or start + step
        if start % step or end % step:
            raise ActionRefused(f"Give times on the edges of {step // MINUTE}-minute periods.")
        if not start < end <= start + _LONGEST_DAYS * DAY:
            raise ActionRefused(f"The end must follow the start, by at most {_LONGEST_DAYS} days.")
        if end <= now or start > now + _LONGEST_DAYS * DAY:
            when = "are over" if end <= now else f"are over {_LONGEST_DAYS} days away"
            raise ActionRefused(f"Those periods {when}: it is now {to_iso(now)}. Check the day.")
        return Contract(start, end)

    def _ticket(self, order_id: str) -> Ticket:
        found = [t for key, t in self._orders.open.items() if key.startswith(order_id)]
        if len(found) == 1 and len(order_id) >= _SHORTEST_ID:
            return found[0]
        if done := self._orders.tickets.get(order_id):
            raise ActionRefused(f"That order is {done.state}, so there is nothing to cancel.")
        raise ActionRefused("That is not the id of one open order. `poise status` lists them.")

    def _withdraw(self) -> str:
        """Cancel the orders in paused periods, and say what became of them."""
        pause_of, cancelled, standing = self._takeovers.pause_of, 0, 0
        for ticket in list(self._orders.open.values()):
            if (pause := pause_of(ticket.order.contract)) and not ticket.cancel_wanted:
                if self._is_running and not self._is_past_gate(ticket):
                    self._orders.cancel(ticket, brief(pause))
                    cancelled += 1
                else:
                    standing += 1
        why = "their gate has closed" if self._is_running else "the bot is not running"
        said = f" Orders being cancelled: {cancelled}." * bool(cancelled)
        return said + f" Orders that stand, since {why}: {standing}." * bool(standing)

    def _is_past_gate(self, ticket: Ticket) -> bool:
        return self._mandate.is_past_gate(ticket.order, self._outbox.now)

    def _state(self) -> dict[str, Any]:
        held = self._takeovers.in_force
        return {"takeovers": [f"{each.number}: {describe_takeover(each)}" for each in held]}
