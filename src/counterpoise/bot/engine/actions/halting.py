"""A person's halt and resume. A stopped bot takes these too, with no engine around them."""

from collections.abc import Callable
from typing import Any

from counterpoise.bot.engine.actions.audit import ActionOutcome, ActionRefused, Actions
from counterpoise.bot.engine.facts import HaltCause
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.market.actions import Halt, Resume
from counterpoise.market.events import ActionRequested

NO_REASON = "no reason given"


class Halting:
    def __init__(
        self, fail_safe: FailSafe, outbox: Outbox, withdraw: Callable[[], str] | None = None
    ) -> None:
        """`withdraw` cancels what it can, and says what stands. A stopped bot has none."""
        self._fail_safe = fail_safe
        self._outbox = outbox
        self._withdraw = withdraw
        self._when = "" if withdraw else " while stopped"

    def serve(self, actions: Actions) -> None:
        actions.on(Halt, self._halt)
        actions.on(Resume, self._resume)

    def _halt(self, _: Halt, request: ActionRequested) -> ActionOutcome:
        before, reason = self._state(), f"{request.reason or NO_REASON} ({request.via})"
        self._fail_safe.add_halt(reason, request.by)
        stands = f" {self._withdraw()}" if self._withdraw else ""
        message = f"Halted{self._when}: {reason}.{stands}"
        self._outbox.alert("halted", message + _signed(request))
        return ActionOutcome(message, before, self._state())

    def _resume(self, resume: Resume, request: ActionRequested) -> ActionOutcome:
        fail_safe, before = self._fail_safe, self._state()
        if not fail_safe.awaits_resume:
            return ActionOutcome("It was not halted.", before, before)
        everything = resume.halts is None and resume.desks is None
        halts = [h for h in fail_safe.halts if everything or h.number in (resume.halts or ())]
        desks = [d for d in fail_safe.stopped_desks if everything or d in (resume.desks or ())]
        if not (halts or desks):
            raise ActionRefused(f"Nothing that the resume names is in force. {self._remaining()}")
        fail_safe.lift(halts, desks)
        said = [f"Lifted {_describe(halt)}." for halt in halts]
        said += [f"The stopped {desk} tries again." for desk in desks]
        if not fail_safe.halts:
            self._outbox.alert("resumed", f"Resumed{self._when} ({request.via}).{_signed(request)}")
        if fail_safe.awaits_resume:
            said.append(self._remaining())
        return ActionOutcome(" ".join(said), before, self._state())

    def _remaining(self) -> str:
        held = [_describe(halt) for halt in self._fail_safe.halts]
        held += [f"the stop of {desk}" for desk in self._fail_safe.stopped_desks]
        return f"Still in force: {'; '.join(held)}."

    def _state(self) -> dict[str, Any]:
        fail_safe = self._fail_safe
        return {
            "mode": fail_safe.mode.value,
            "halts": [_describe(halt) for halt in fail_safe.halts],
            "stopped_desks": [str(desk) for desk in fail_safe.stopped_desks],
        }


def _describe(halt: HaltCause) -> str:
    return f"halt {halt.number}, by {halt.by}: {halt.reason}"


def _signed(request: ActionRequested) -> str:
    return f" By {request.by}."
