"""What stands between the engine and a user's class: the clock, and the naming of its faults."""

from collections.abc import Callable, Container, Iterable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

from msgspec import Meta

from counterpoise.bot.config.plugins.places import definition, describe_error, own_calls, own_line
from counterpoise.bot.config.plugins.plugin import Plugin
from counterpoise.bot.config.plugins.watchdog import Allowance, Overdue, call_within
from counterpoise.bot.engine.desks.answers import Nonsense
from counterpoise.market.errors import NotEnoughHistory, PluginFault
from counterpoise.market.events import PluginTimedOut
from counterpoise.market.instants import Instant
from counterpoise.market.settings import Settings

T = TypeVar("T")
Errors = tuple[type[Exception], ...]
"""Those that a method may raise on purpose."""
TAG = "plug-in"
"""In a checked or recorded config, the name of every stand-in."""


class TimeLimits(Settings, frozen=True):
    """Keys that a plug-in's section may have beside its own."""

    time_limit_seconds: Annotated[float, Meta(gt=0, le=86400)] = 5
    """For all the calls that one event brings about."""
    fit_time_limit_seconds: Annotated[float, Meta(gt=0, le=86400)] = 600


@dataclass
class EngineStep:
    """The calls of plug-ins that the engine makes while it handles one event."""

    at: Instant
    recorded: Iterable[PluginTimedOut] | None = None
    """Set when a recording is run again: the calls that timed out then do so again, uncalled."""
    stopped: Container[str] = ()
    """The desks that were stopped when it began."""
    faults: dict[str, PluginFault] = field(default_factory=dict)
    """By desk, those that the caller could do without, and so has not dealt with."""
    calls: int = 0
    allowances: dict[Plugin, Allowance] = field(default_factory=dict)
    timed_out: dict[Plugin, PluginTimedOut] = field(default_factory=dict)


STEP: ContextVar[EngineStep | None] = ContextVar("step", default=None)


class Guarded(Settings, frozen=True):
    """A plug-in that the engine calls. Whatever goes wrong in it comes out as a PluginFault."""

    plugin: Plugin
    desk: str
    """The one that stops with it."""
    limits: TimeLimits = TimeLimits()

    def place_of(self, method: object) -> str:
        return definition(method, self.plugin.code.sources) or self.plugin.name

    def ask(
        self,
        method: Any,
        *arguments: Any,
        check: Callable[[Any], T],
        blame: Any = None,
        passes: Errors = (),
    ) -> T:
        """The checked answer. One that is nonsense is put down to `blame`, or else the method."""
        step = STEP.get() or EngineStep(0)
        step.calls += 1
        plugin, seconds = self.plugin, self.limits.time_limit_seconds
        for event in step.recorded or ():
            if event.call == step.calls:
                step.timed_out[plugin] = event
        if plugin in step.timed_out:
            raise PluginFault(step.timed_out[plugin].fault, self.desk)
        # A slower machine must not turn a recorded answer into a time-out.
        whole = Allowance(seconds if step.recorded is None else 10 * seconds + 60)
        allowed = step.allowances.setdefault(plugin, whole)
        try:
            return self._call(allowed, lambda: check(method(*arguments)), blame or method, passes)
        except Overdue as overdue:
            fault = self._too_slow(overdue, blame or method, "time_limit_seconds", seconds)
            step.timed_out[plugin] = PluginTimedOut(step.at, step.calls, self.desk, fault)
            raise PluginFault(fault, self.desk) from None

    def fit(self, method: Any, *arguments: Any, needs: str, blame: Any = None) -> Any:
        """The fitted model, which must have the method `needs`."""

        def fitted() -> Any:
            model = method(*arguments)
            if not callable(getattr(model, needs, None)):
                raise Nonsense(f"it returned a {type(model).__name__}, which has no {needs} method")
            return model

        seconds = self.limits.fit_time_limit_seconds
        try:
            return self._call(Allowance(seconds), fitted, blame or method, (NotEnoughHistory,))
        except Overdue as overdue:
            fault = self._too_slow(overdue, method, "fit_time_limit_seconds", seconds)
            raise PluginFault(fault, self.desk) from None

    def _call(self, allowed: Allowance, call: Callable[[], T], blame: Any, passes: Errors) -> T:
        answer, error = call_within(allowed, call)
        if error is None:
            return answer
        if isinstance(error, passes):
            raise error
        place = self.place_of(blame)
        if isinstance(error, Nonsense):
            raise PluginFault(f"{place}: {error}", self.desk) from None
        sources = self.plugin.code.sources
        fault = describe_error(error, sources, place).encode(errors="replace").decode()
        raise PluginFault(fault, self.desk, own_calls(error, sources)) from error

    def _too_slow(self, overdue: Overdue, method: Any, key: str, seconds: float) -> str:
        place = own_line(overdue.frames, self.plugin.code.sources) or self.place_of(method)
        return f"{place}: it was still running after {seconds:g} seconds, its {key}"
