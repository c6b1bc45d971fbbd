"""Hands each action to its handler, once, and records who did what."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from counterpoise.bot.engine.facts import ActionTaken
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.actions import Action
from counterpoise.market.events import ActionRequested

A = TypeVar("A", bound=Action)


class ActionRefused(Exception):
    """A handler raises it before changing anything. The text says what to do instead."""


class ActionOutcome(NamedTuple):
    message: str
    """What was done, for the person who asked."""
    before: Mapping[str, Any]
    after: Mapping[str, Any]
    """Both hold only what JSON can: text, numbers, lists and dicts. Give times as ISO text."""


class Actions:
    def __init__(self, outbox: Outbox, on_change: Callable[[], None] = lambda: None) -> None:
        self._outbox = outbox
        self._on_change = on_change
        self._handlers: dict[type[Action], Callable[[Any, ActionRequested], ActionOutcome]] = {}
        self.taken: dict[str, ActionTaken] = {}
        """Recent ones by id, oldest first, so that a request that is sent again acts once."""

    def on(self, kind: type[A], handler: Callable[[A, ActionRequested], ActionOutcome]) -> None:
        self._handlers[kind] = handler

    def handles(self, action: Action) -> bool:
        return type(action) in self._handlers

    def restore(self, fact: ActionTaken) -> None:
        self.taken[fact.id] = fact

    def take(self, request: ActionRequested, *, while_stopped: bool = False) -> None:
        if request.id in self.taken:
            return
        action = request.action
        outcome, refused = ActionOutcome("It failed with an internal error.", {}, {}), True
        try:
            if while_stopped and action.needs_daemon:
                raise ActionRefused(f"The bot is not running, and `{action.name}` needs it to be.")
            outcome, refused = self._handlers[type(action)](action, request), False
            self._on_change()
        except ActionRefused as refusal:
            outcome = ActionOutcome(str(refusal), {}, {})
        finally:
            self.taken[request.id] = fact = ActionTaken(
                at=self._outbox.now,
                id=request.id,
                action=action,
                by=request.by,
                via=request.via,
                reason=request.reason,
                asked_at=request.asked_at,
                before=dict(outcome.before),
                after=dict(outcome.after),
                message=outcome.message,
                refused=refused,
                while_stopped=while_stopped,
            )
            self._outbox.put(fact)
