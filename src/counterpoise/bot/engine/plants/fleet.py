"""All steered plant: its schedules, its set-points, and what it did in each period."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from counterpoise.bot.engine.facts import PlantFact, PlantMetered, ScheduleSet, SetPointSent
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.plants.tracker import PlantTracker
from counterpoise.market import series
from counterpoise.market.events import PlantMeterRead
from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.plant import Flows, ScheduleStep, SetPoint, Storage

_NO_FLOWS = Flows()


class PlantStatus(NamedTuple):
    is_heard: bool
    strays: bool
    level_mw: float
    """What it is expected to hold for the rest of the period."""
    scheduled_mw: float
    """What it holds if it is released."""
    stored_mwh: float | None
    storage: Storage | None
    allowance_mwh: float
    """What its cycle limit lets it still deliver today."""
    capped_since: Instant | None
    set_point: SetPoint | None


class Fleet:
    def __init__(self, mandate: Mandate, outbox: Outbox, data: MarketData) -> None:
        self._calendar = mandate.market.calendar
        self._outbox = outbox
        self._data = data
        self.trackers = {plant.name: PlantTracker(plant, outbox.now) for plant in mandate.plants}
        self.at = outbox.now
        """The time that every plant's account has been brought up to."""
        self.metered: dict[tuple[str, Instant], Flows] = {}
        self.reasons: dict[str, str] = {}
        """Why each plant is at its level, as of the last review. It is only shown."""
        self._schedules: dict[str, dict[Instant, float]] = {name: {} for name in self.trackers}
        self._steps: dict[str, tuple[ScheduleStep, ...]] = dict.fromkeys(self.trackers, ())
        self._delivered: defaultdict[tuple[str, date], float] = defaultdict(float)

    @property
    def period_end(self) -> Instant:
        return self._calendar.ceil(self._outbox.now + 1)

    def restore(self, fact: PlantFact) -> None:
        if fact.asset in self.trackers:
            self._apply(fact)

    def assumed_charge(self, name: str) -> float | None:
        """What a battery holds now, if it has kept to its last set-point since the last run."""
        tracker = deepcopy(self.trackers[name])
        tracker.advance(self._outbox.now)
        return tracker.stored_mwh

    def advance(self, potential_mwh: Callable[[str, Instant], float | None]) -> None:
        """Bring every plant's account up to now, closing each period that has ended."""
        now, step = self._outbox.now, self._calendar.period_ms
        for name, tracker in self.trackers.items():
            while (period := tracker.at - tracker.at % step) + step <= now:
                tracker.advance(period + step)
                flows = tracker.flows
                try:
                    if flows.caps:
                        flows = replace(flows, potential_mwh=potential_mwh(name, period))
                finally:  # A failing output model must not run two periods into one.
                    self._record(PlantMetered(now, period, name, flows))
            tracker.advance(now)
        self.at = now

    def correct(self, meter: PlantMeterRead) -> bool:
        """What a plant's meter says of a period outranks its reports. Says whether they differ."""
        reckoned = self.metered.get((meter.asset, meter.period))
        if reckoned is None:
            return False
        flows = replace(meter.flows, potential_mwh=reckoned.potential_mwh)
        if flows != reckoned:
            self._record(PlantMetered(self._outbox.now, meter.period, meter.asset, flows))
        return flows != reckoned

    def status(self, name: str) -> PlantStatus:
        tracker, now = self.trackers[name], self._outbox.now
        allowance = tracker.plant.daily_mwh
        if allowance < float("inf"):
            delivered = self._delivered[name, self._calendar.day_of(now)]
            allowance = max(allowance - delivered - tracker.flows.discharged_mwh, 0)
        scheduled = self.scheduled_mwh(name, self._calendar.floor(now))
        return PlantStatus(
            tracker.is_heard,
            tracker.strays,
            tracker.expected_mw,
            tracker.plant.resting_mw + scheduled / self._calendar.period_hours,
            tracker.stored_mwh,
            tracker.storage,
            allowance,
            tracker.capped_since,
            tracker.set_point,
        )

    def schedule(self, name: str) -> Mapping[Instant, float]:
        """What a battery has promised, in MWh by period. A zero was decided; a gap was not."""
        return self._schedules[name]

    def scheduled_mwh(self, name: str, period: Instant) -> float:
        return self._schedules[name].get(period, 0.0)

    def promised_mwh(self, period: Instant) -> float:
        """By all the batteries together."""
        total = 0.0
        for schedule in self._schedules.values():
            total += schedule.get(period, 0.0)
        return total

    def set_schedule(self, name: str, output_mwh: Mapping[Instant, float]) -> None:
        self._record(ScheduleSet(self._outbox.now, max(output_mwh), name, dict(output_mwh)))

    def effect_mwh(self, name: str, period: Instant, potential_mwh: float) -> float:
        """What steering adds to a period's output. `potential_mwh` is a generator's own."""
        tracker, current = self.trackers[name], self._calendar.floor(self._outbox.now)
        if period > current:
            return self.scheduled_mwh(name, period)
        potential_mw = potential_mwh / self._calendar.period_hours
        flows = tracker.flows if period == current else self.metered.get((name, period), _NO_FLOWS)
        done = flows.discharged_mwh - flows.charged_mwh - flows.curtailed_mwh(potential_mw)
        if period < current:
            return done
        return done + self.coming_mwh(name, tracker.expected_mw, potential_mw)

    def coming_mwh(self, name: str, level_mw: float, potential_mw: float) -> float:
        """What holding a level for the rest of this period would add to its output."""
        tracker, now, step = self.trackers[name], self._outbox.now, self._calendar.period_ms
        hours = (step - now % step) / HOUR
        if tracker.storage is None:
            capped = level_mw < tracker.plant.capacity_mw
            return -max(potential_mw - level_mw, 0) * hours if capped else 0.0
        if tracker.stored_mwh is None:
            return level_mw * hours
        return tracker.storage.possible_mwh(tracker.stored_mwh, level_mw * hours)

    def send(
        self,
        name: str,
        level_mw: float | None,
        reason: str,
        inputs: dict[str, float] | None = None,
        *,
        even_if_same: bool = False,
    ) -> None:
        """With no level, release the plant to its schedule. Nothing is sent if nothing changes."""
        tracker, now = self.trackers[name], self._outbox.now
        plant, period = tracker.plant, self._calendar.floor(now)
        last = None if even_if_same else tracker.set_point
        self.reasons[name] = reason
        steps = tuple(step for step in self._steps[name] if step.end > now)
        # It outlasts its period by the plant's response time, so that the next can take over.
        until = period + self._calendar.period_ms + plant.response_ms
        if level_mw is None:
            level_mw, until = self.status(name).scheduled_mw, now
        if last and steps == tuple(step for step in last.schedule if step.end > now):
            released = until == now and last.until <= now
            if released or (last.until, last.power_mw) == (until, level_mw):
                return
        set_point = SetPoint(name, now, level_mw, until, plant.resting_mw, steps)
        self._record(
            SetPointSent(now, period, name, set_point, tracker.flows, reason, inputs or {})
        )
        self._outbox.put(set_point)

    def releases(self) -> list[SetPoint]:
        """What would return every plant to its schedule, for a halt that finds no engine."""
        held = (tracker.set_point for tracker in self.trackers.values())
        return [set_point.released(self._outbox.now) for set_point in held if set_point]

    def forget(self, before: Instant) -> None:
        self.metered = {key: flows for key, flows in self.metered.items() if key[1] >= before}
        today = self._calendar.day_of(self._outbox.now)
        for key in [key for key in self._delivered if key[1] < today]:
            del self._delivered[key]

    def _record(self, fact: PlantFact) -> None:
        self._apply(fact)
        self._outbox.put(fact)

    def _apply(self, fact: PlantFact) -> None:
        match fact:
            case SetPointSent(asset=name):
                self.trackers[name].restore_flows(fact.at, fact.flows)
                self.trackers[name].instruct(fact.set_point)
            case PlantMetered():
                self._close(fact)
            case ScheduleSet(asset=name):
                first, periods = (
                    self._calendar.floor(fact.at),
                    self._schedules[name] | fact.output_mwh,
                )
                self._schedules[name] = {p: periods[p] for p in sorted(periods) if p >= first}
                self._steps[name] = self._joined(self._schedules[name].items())

    def _close(self, fact: PlantMetered) -> None:
        """A second one for a period corrects the first."""
        name, period, flows, step = fact.asset, fact.period, fact.flows, self._calendar.period_ms
        if (earlier := self.metered.get((name, period))) is None:
            earlier = Flows()
            self.trackers[name].restore_flows(period + step, Flows(stored_mwh=flows.stored_mwh))
        self.metered[name, period] = flows
        delivered = flows.discharged_mwh - earlier.discharged_mwh
        self._delivered[name, self._calendar.day_of(period)] += delivered
        if flows.caps or earlier.caps:
            share = sum(ms for _, ms in flows.caps) / step
            curtailed = series.of_asset(name, series.ASSET_CURTAILED)
            self._data.add_own(curtailed, period, share, fact.at)

    def _joined(self, schedule: Iterable[tuple[Instant, float]]) -> tuple[ScheduleStep, ...]:
        steps: list[ScheduleStep] = []
        for period, output_mwh in schedule:
            start, power_mw = period, output_mwh / self._calendar.period_hours
            if steps and (steps[-1].end, steps[-1].power_mw) == (period, power_mw):
                start = steps.pop().start
            if power_mw:
                steps.append(ScheduleStep(start, period + self._calendar.period_ms, power_mw))
        return tuple(steps)
