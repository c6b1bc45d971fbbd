"""The engine of a config with plug-ins. It times them, and makes each time-out an event."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence

from counterpoise.bot.config.plugins.guarded import STEP, EngineStep
from counterpoise.bot.engine.desks.answers import describe_fault
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.fault_log import log_fault
from counterpoise.bot.engine.outbox import EngineOutput
from counterpoise.market.events import Event, FeedFailed, PluginTimedOut

log = logging.getLogger(__name__)

PLUGIN_FAILED = "plugin_failed"


class TimedEngine(Engine):
    """A call cannot be known to have timed out until it has, so the event follows its cause."""

    on_time_out: Callable[[Event], None] | None = None
    """Sees each such event, in its place among the engine's other inputs."""

    def handle(self, event: Event) -> Sequence[EngineOutput]:
        outputs, time_outs = self._step(event, None)
        for time_out in time_outs:
            if self.on_time_out:
                self.on_time_out(time_out)
            outputs = [*outputs, *super().handle(time_out)]
        return outputs

    def handle_again(self, event: Event, time_outs: Sequence[PluginTimedOut]) -> list[EngineOutput]:
        """A recorded event, with the time-outs that followed it. No other call times out."""
        outputs = [*self._step(event, time_outs)[0]]
        for time_out in time_outs:
            outputs += super().handle(time_out)
        return outputs

    def _take(self, event: Event) -> None:
        if isinstance(event, FeedFailed):
            message = f"The plug-in {event.feed} failed, and will be restarted: {event.fault}."
            self._outbox.alert(PLUGIN_FAILED, message)
            return
        super()._take(event)
        for desk, error in step.faults.items() if (step := STEP.get()) else ():
            log_fault(log, f"The {desk}", error)
            self.kill_switch.stop_desk(desk, describe_fault("it", error))

    def _step(
        self, event: Event, recorded: Sequence[PluginTimedOut] | None
    ) -> tuple[Sequence[EngineOutput], list[PluginTimedOut]]:
        step = EngineStep(event.at, recorded, self.fail_safe.stopped_desks)
        token = STEP.set(step)
        try:
            return super().handle(event), [*step.timed_out.values()]
        finally:
            STEP.reset(token)


def with_time_outs(inputs: Iterable[Event]) -> Iterator[tuple[Event, list[PluginTimedOut]]]:
    """Each recorded event, and the time-outs that came while it was handled."""
    cause: Event | None = None
    time_outs: list[PluginTimedOut] = []
    for event in inputs:
        if isinstance(event, PluginTimedOut):
            time_outs.append(event)
            continue
        if cause:
            yield cause, time_outs
        cause, time_outs = event, []
    if cause:
        yield cause, time_outs
