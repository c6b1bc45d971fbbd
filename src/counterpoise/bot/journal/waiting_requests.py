"""Requests that wait in the journal, for a daemon that has not answered or is not running."""

import msgspec
from msgspec.structs import replace

from counterpoise.bot.engine.actions.admitting import admitting
from counterpoise.bot.engine.actions.audit import Actions
from counterpoise.bot.engine.actions.halting import Halting
from counterpoise.bot.engine.facts import ActionTaken, DoubtOutcome, DoubtResolved, Fact
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.bot.engine.screening.screen import still_set_aside
from counterpoise.bot.journal.action_requests import COMMAND_LINE
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Progress, Request
from counterpoise.market.actions import Admit, AdmittedValue, AnyAction, Resume
from counterpoise.market.events import ActionRequested, HaltRequested
from counterpoise.market.instants import DAY, NEVER

UNWRITTEN_HALT = "a journal write failed before the last stop"


def leave_request(journal: Journal, request: ActionRequested) -> int:
    return journal.request("act", msgspec.json.encode(request).decode())


def event_of(request: Request) -> ActionRequested | HaltRequested:
    """A bare halt is the bot's own. A bare resume or admit was left by an earlier release."""
    if request.action == "act":
        return msgspec.json.decode(request.reason, type=ActionRequested)
    if request.action == "halt":
        return HaltRequested(0, request.reason, COMMAND_LINE)
    action: AnyAction = Resume()
    if request.action == "admit":
        action = Admit(msgspec.json.decode(request.reason, type=tuple[AdmittedValue, ...]))
    return ActionRequested(0, action, "unknown", COMMAND_LINE, id=f"request-{request.id}")


def apply_while_stopped(journal: Journal, lock: StateLock) -> None:
    """Enter what no daemon has: a halt for a failed write, and then the waiting requests."""
    with journal.transaction():
        if lock.journal_failed:
            journal.add_facts(_StoppedBot(journal).halt(UNWRITTEN_HALT))
        # Until a bot has started it has no clock to date a request by, so the start takes it.
        for request in journal.requests() if journal.note(Progress) else ():
            bot, event = _StoppedBot(journal), event_of(request)
            if isinstance(event, HaltRequested):
                journal.add_facts(bot.halt(f"{event.reason} ({event.source})"))
            else:
                journal.add_facts(bot.take(event))
            journal.drop_requests(request.id)
    lock.note_journal(failed=False)


class _StoppedBot:
    """Halting, resuming and admitting need no config, so a broken one cannot hold them up."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        progress = journal.note(Progress)
        self._outbox = outbox = Outbox(progress.clock if progress else 0)
        self._fail_safe = FailSafe(outbox)
        if mode := journal.mode():
            self._fail_safe.restore(mode)
        self._actions = Actions(outbox)
        Halting(self._fail_safe, outbox).serve(self._actions)

    def halt(self, reason: str) -> list[Fact]:
        if self._fail_safe.add_halt(reason):
            self._outbox.alert("halted", f"Halted while stopped: {reason}.")
        return self._facts()

    def take(self, request: ActionRequested) -> list[Fact]:
        request = replace(request, at=self._outbox.now)
        for _, fact in self._journal.facts_by_period([ActionTaken], request.at - DAY, NEVER, NEVER):
            if isinstance(fact, ActionTaken):
                self._actions.restore(fact)
        if isinstance(request.action, Admit):
            self._serve_admit()
        if self._actions.handles(request.action) or request.action.needs_daemon:
            self._actions.take(request, while_stopped=True)
            return self._facts()
        from counterpoise.bot.journal.restarted import stopped_engine  # It loads every model.

        return stopped_engine(self._journal).take_while_stopped(request)

    def _serve_admit(self) -> None:
        held = {(v.series, v.start, v.value) for v in still_set_aside(self._journal.doubts())}

        def believe(asked: AdmittedValue) -> bool:
            if (value := (asked.series, asked.start, asked.value)) not in held:
                return False
            held.remove(value)
            self._outbox.put(DoubtResolved(self._outbox.now, *value, DoubtOutcome.ADMITTED))
            return True

        self._actions.on(Admit, admitting(believe))

    def _facts(self) -> list[Fact]:
        return [item for item in self._outbox.items if isinstance(item, Fact)]
