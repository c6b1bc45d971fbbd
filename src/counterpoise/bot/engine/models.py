"""Which fit of each model is in force.

Cut-offs fall at midnight UTC by the calendar, whenever a run began, so that a backtest, a replay
and a restart all use the same fits. A failed fit is tried again with each following day's data.
"""

import logging
from collections.abc import Callable, Hashable, MutableMapping
from dataclasses import dataclass, field
from typing import Any

from counterpoise.bot.engine.fault_log import log_fault
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.commands import FitModel
from counterpoise.market.errors import InputError, PluginFault
from counterpoise.market.events import FitFailed, ModelFitted
from counterpoise.market.history import History, View
from counterpoise.market.instants import DAY, MINUTE, Instant, to_datetime
from counterpoise.strategies.interfaces import Cadence

log = logging.getLogger(__name__)

FIT_MS = 10 * MINUTE
"""From a fit's cut-off to when it takes effect."""
LONGEST_CADENCE_DAYS = 32

FitCache = MutableMapping[Hashable, Any]
"""Fitted models, for sharing between runs on the same history."""


@dataclass(frozen=True)
class ModelSpec:
    name: str
    key: Hashable
    """All that the fit depends on, apart from the market and its history."""
    cadence: Cadence
    history_days: int
    fit: Callable[[View], Any]


@dataclass
class _Slot:
    spec: ModelSpec
    model: Any = None
    cutoff: Instant | None = None
    """Of the newest fit that has been answered."""
    failure: str | None = None
    plugin_fault: str | None = None
    """Unlike a failure, it restricts no other desk."""
    fitted: dict[Instant, Any] = field(default_factory=dict)


class Models:
    def __init__(self, outbox: Outbox, cache: FitCache | None = None) -> None:
        self._outbox = outbox
        self._cache = cache
        self._slots: dict[str, _Slot] = {}

    def register(self, spec: ModelSpec) -> None:
        self._slots[spec.name] = _Slot(spec)

    @property
    def history_days(self) -> int:
        """How much history the fits in force can need."""
        days = (slot.spec.history_days for slot in self._slots.values())
        return max(days, default=0) + LONGEST_CADENCE_DAYS

    @property
    def waiting(self) -> bool:
        """Whether a first fit is still running."""
        return any(slot.cutoff is None for slot in self._slots.values())

    @property
    def failure(self) -> str | None:
        return next((slot.failure for slot in self._slots.values() if slot.failure), None)

    @property
    def plugin_fault(self) -> str | None:
        return next(filter(None, (slot.plugin_fault for slot in self._slots.values())), None)

    def get(self, name: str) -> Any:
        """The model in force: None before the first fit, and after a failed one."""
        slot = self._slots[name]
        return None if slot.failure or slot.plugin_fault else slot.model

    def last_good(self, name: str) -> Any:
        return self._slots[name].model

    def start(self) -> None:
        now = self._outbox.now
        for name, slot in self._slots.items():
            in_force = _cutoff(slot.spec.cadence, now - FIT_MS)
            self._request(name, in_force)
            if (upcoming := _cutoff(slot.spec.cadence, now)) != in_force:
                self._request(name, upcoming)

    def refit_due(self) -> None:
        """Call once a day, at midnight UTC."""
        now = self._outbox.now
        for name, slot in self._slots.items():
            failed = slot.failure or slot.plugin_fault
            cutoff = now - now % DAY if failed else _cutoff(slot.spec.cadence, now)
            if slot.cutoff is not None and cutoff > slot.cutoff:
                self._request(name, cutoff)

    def fit(self, command: FitModel, history: History) -> ModelFitted | FitFailed:
        """Do the work that a command asks for. Another thread may, given a copy of the history."""
        slot = self._slots[command.model]
        key = slot.spec.key, command.cutoff, repr(history.market)
        try:
            model = None if self._cache is None else self._cache.get(key)
            if model is None:
                model = slot.spec.fit(history.view(command.cutoff))
                if model is None:
                    raise TypeError("the fit returned None, not a model")
                if self._cache is not None:
                    self._cache[key] = model
        except PluginFault as error:
            log_fault(log, f"The fit of the {command.model} model", error)
            reason = f"the fit of the {command.model} model failed: {error}"
            return FitFailed(
                command.effective_at, command.model, command.cutoff, reason, error.desk
            )
        except InputError as error:
            return FitFailed(command.effective_at, command.model, command.cutoff, str(error))
        except (Exception, SystemExit) as error:
            log.exception("The fit of the %s model failed", command.model)
            reason = f"{type(error).__name__}: {error}"
            return FitFailed(command.effective_at, command.model, command.cutoff, reason)
        slot.fitted[command.cutoff] = model
        return ModelFitted(command.effective_at, command.model, command.cutoff)

    def answer(self, event: ModelFitted | FitFailed) -> None:
        slot = self._slots[event.model]
        model = slot.fitted.pop(event.cutoff, None)
        if slot.cutoff is not None and event.cutoff < slot.cutoff:
            return
        slot.plugin_fault = None
        if isinstance(event, ModelFitted):
            slot.model, slot.cutoff, slot.failure = model, event.cutoff, None
            return
        if event.desk:
            # The days since are not tried: each might hang, and every desk waits for first fits.
            slot.cutoff, slot.failure, slot.plugin_fault = event.cutoff, None, event.reason
            return
        retry = event.cutoff + DAY
        if retry <= event.at:
            self._request(event.model, retry)
        if retry + FIT_MS > event.at:
            slot.cutoff = event.cutoff
            slot.failure = f"the {event.model} model cannot be fitted: {event.reason.rstrip('.')}"

    def _request(self, name: str, cutoff: Instant) -> None:
        self._outbox.put(FitModel(name, cutoff, max(cutoff + FIT_MS, self._outbox.now)))


def _cutoff(cadence: Cadence, now: Instant) -> Instant:
    """The latest at or before now: any midnight, a Monday's, or the first of a month's."""
    moment = to_datetime(now)
    days_back = {"daily": 0, "weekly": moment.weekday(), "monthly": moment.day - 1}[cadence]
    return now - now % DAY - days_back * DAY
