"""The two fail-safe steps: reduce-only while a cause lasts, and halted until `resume`."""

from collections.abc import Callable, Collection

from counterpoise.bot.engine.facts import HaltCause, Mode, ModeChanged
from counterpoise.bot.engine.outbox import Outbox

STALE_DATA = "stale_data"
FAILED_FIT = "failed_fit"
DAILY_LOSS = "daily_loss"
CLOCK_STEP = "clock_step"
STALLED = "stalled"

THE_BOT = "the bot"
_MOST_HALTS_EACH = 10


class FailSafe:
    def __init__(self, outbox: Outbox, on_new_mode: Callable[[], None] = lambda: None) -> None:
        self._outbox = outbox
        self._on_new_mode = on_new_mode
        self.stopping = False
        """The daemon is shutting down, so no new order may leave."""
        self.mode = Mode.TRADING
        self.halts: tuple[HaltCause, ...] = ()
        self.halt_reason: str | None = None
        """Their reasons, joined."""
        self._last_halt = 0
        self.causes: dict[str, str] = {}
        self.stopped_desks: dict[str, str] = {}
        """The fault in each one's strategy or forecaster. The others go on."""

    @property
    def awaits_resume(self) -> bool:
        return self.halt_reason is not None or bool(self.stopped_desks)

    @property
    def reason(self) -> str:
        return self.halt_reason or "; ".join(self.causes.values())

    def set_cause(self, cause: str, reason: str | None) -> None:
        """Raise a cause of reduce-only, or with no reason lift it."""
        if reason is None and cause in self.causes:
            del self.causes[cause]
            self._announce()
        elif reason is not None and cause not in self.causes:
            self.causes[cause] = reason
            self._announce()
            self._outbox.alert(cause, f"Reduce-only: {reason}.")

    def add_halt(self, reason: str, by: str = THE_BOT) -> bool:
        """Says whether that is news. Each halt stands until it is lifted."""
        same = [halt for halt in self.halts if (halt.reason, halt.by) == (reason, by)]
        theirs = [halt for halt in self.halts if halt.by == by]
        is_full = len(theirs) >= _MOST_HALTS_EACH
        if by == THE_BOT and (same or is_full):
            return False  # A fault that comes back with every event must not fill the journal.
        # Said again, it takes a new number, so that a resume which missed it does not lift it.
        replaced = same or theirs[-1:] * is_full
        self.halts = tuple(halt for halt in self.halts if halt not in replaced)
        self._last_halt += 1
        self.halts += (HaltCause(self._last_halt, self._outbox.now, reason, by),)
        self._announce()
        return True

    def lift(self, halts: Collection[HaltCause], desks: Collection[str]) -> None:
        """Lift these halts, and let these stopped desks try again."""
        self.halts = tuple(halt for halt in self.halts if halt not in halts)
        self.stopped_desks = {d: why for d, why in self.stopped_desks.items() if d not in desks}
        self._announce()
        if desks:
            self._on_new_mode()

    def stop_desk(self, desk: str, fault: str) -> None:
        self.stopped_desks = self.stopped_desks | {desk: fault}
        self._announce()

    def restore(self, fact: ModeChanged) -> None:
        self.mode, self.halt_reason = fact.mode, fact.halt_reason
        self.halts, self._last_halt = fact.halts_in_force, fact.last_halt
        self.causes, self.stopped_desks = dict(fact.reduce_only), fact.stopped_desks

    def _announce(self) -> None:
        before = self.mode
        self.halt_reason = "; ".join(halt.reason for halt in self.halts) if self.halts else None
        if self.halt_reason is not None:
            self.mode = Mode.HALTED
        else:
            self.mode = Mode.REDUCE_ONLY if self.causes else Mode.TRADING
        fact = ModeChanged(
            self._outbox.now,
            self.mode,
            self.halt_reason,
            dict(self.causes),
            self.stopped_desks,
            self.halts,
            self._last_halt,
        )
        self._outbox.put(fact)
        if self.mode is not before:
            self._on_new_mode()
