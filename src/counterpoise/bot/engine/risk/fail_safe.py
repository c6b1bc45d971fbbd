"""The two fail-safe steps: reduce-only while a cause lasts, and halted until `resume`."""

from collections.abc import Callable

from counterpoise.bot.engine.facts import Mode, ModeChanged
from counterpoise.bot.engine.outbox import Outbox

STALE_DATA = "stale_data"
FAILED_FIT = "failed_fit"
DAILY_LOSS = "daily_loss"
CLOCK_STEP = "clock_step"
STALLED = "stalled"


class FailSafe:
    def __init__(self, outbox: Outbox, on_new_mode: Callable[[], None] = lambda: None) -> None:
        self._outbox = outbox
        self._on_new_mode = on_new_mode
        self.stopping = False
        """The daemon is shutting down, so no new order may leave."""
        self.mode = Mode.TRADING
        self.halt_reason: str | None = None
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

    def set_halt(self, reason: str | None) -> None:
        """With no reason, lift the halt, and let stopped desks try again."""
        self.halt_reason = reason
        restarts = reason is None and bool(self.stopped_desks)
        if restarts:
            self.stopped_desks = {}
        self._announce()
        if restarts:
            self._on_new_mode()

    def stop_desk(self, desk: str, fault: str) -> None:
        self.stopped_desks = self.stopped_desks | {desk: fault}
        self._announce()

    def restore(self, fact: ModeChanged) -> None:
        self.mode, self.halt_reason = fact.mode, fact.halt_reason
        self.causes, self.stopped_desks = dict(fact.reduce_only), fact.stopped_desks

    def _announce(self) -> None:
        before = self.mode
        if self.halt_reason is not None:
            self.mode = Mode.HALTED
        else:
            self.mode = Mode.REDUCE_ONLY if self.causes else Mode.TRADING
        fact = ModeChanged(
            self._outbox.now, self.mode, self.halt_reason, dict(self.causes), self.stopped_desks
        )
        self._outbox.put(fact)
        if self.mode is not before:
            self._on_new_mode()
