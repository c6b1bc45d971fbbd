"""The levels that a plant may be asked for. They rest on the engine's own figures alone."""

import math
from typing import NamedTuple

import numpy as np

from counterpoise.bot.engine.expected_output import ExpectedOutput
from counterpoise.bot.engine.facts import Mode
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.people.takeovers import brief
from counterpoise.bot.engine.plants.fleet import Fleet, PlantStatus
from counterpoise.bot.engine.plants.supervisor import PlantSupervisor
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.orders import Contract, Segment
from counterpoise.market.plant import Plant


class SteeringRoom(NamedTuple):
    """For the rest of the period under way."""

    lowest_mw: float
    highest_mw: float
    imbalance_mwh: float
    """The portfolio's, if a battery rests from now on, or a generator runs free."""
    limit_mwh: float
    """How large an imbalance steering may leave."""
    potential_mw: float
    """What a generator is expected to be able to make."""


class SteeringLimits:
    def __init__(
        self,
        mandate: Mandate,
        data: MarketData,
        fleet: Fleet,
        supervisor: PlantSupervisor,
        output: ExpectedOutput,
        positions: Positions,
        fail_safe: FailSafe,
    ) -> None:
        self._mandate = mandate
        self._calendar = mandate.market.calendar
        self._data = data
        self._fleet = fleet
        self._supervisor = supervisor
        self._output = output
        self._positions = positions
        self._fail_safe = fail_safe

    def status(self, name: str) -> PlantStatus:
        return self._fleet.status(name)

    def schedule(self, name: str, periods: Ints) -> Floats:
        """A battery's promised MWh, with NaN where nothing has been decided."""
        schedule = self._fleet.schedule(name)
        if not schedule:
            return np.full(len(periods), np.nan)
        return np.array([schedule.get(period, math.nan) for period in periods.tolist()])

    def promised_mwh(self, name: str, periods: Ints) -> Floats:
        """As `schedule`, with zero where nothing has been decided."""
        schedule = self._fleet.schedule(name)
        return np.array([schedule.get(period, 0.0) for period in periods.tolist()], np.float64)

    def unsteered_imbalances(self, periods: Ints) -> Floats:
        """What each coming period's imbalance would be with every battery at rest."""
        committed: Floats = np.array([self._positions.committed_mwh(p) for p in periods.tolist()])
        return self._output.unsteered_means(periods) + committed

    def obstacle(self, plant: Plant) -> str | None:
        """Why the plant must be left to its schedule."""
        if plant.imbalance == "none":
            return "it only follows its schedule"
        return self.out_of_reach(plant)

    def out_of_reach(self, plant: Plant) -> str | None:
        """Why the bot may give it neither a level nor a new schedule."""
        mandate, now = self._mandate, self._data.view.now
        if not mandate.start <= now < mandate.end:
            return "outside the trading window"
        period = self._calendar.floor(now)
        return self._supervisor.obstacle(plant.name) or self._positions.doubt(period)

    def derated_mw(self, plant: Plant) -> float | None:
        """What is left of a battery's scheduled level, if an outage cuts it."""
        if not (plant.storage and self._has_outages(plant)):
            return None
        if not (scheduled_mw := self.status(plant.name).scheduled_mw):
            return None
        period = np.array([self._calendar.floor(self._data.view.now)])
        is_cut = self._output.available_mw(plant.name, period).item() < abs(scheduled_mw) - 1e-6
        if not is_cut or self.out_of_reach(plant):
            return None
        room = self.room(plant)
        return min(max(scheduled_mw, room.lowest_mw), room.highest_mw)

    def pause(self, plant: Plant, period: Instant) -> str | None:
        """Who has paused the plant or the period, and why."""
        pause = self._positions.takeovers.of_plant(plant.name, period)
        return brief(pause) if pause else None

    def may_promise(self, plant: Plant, period: Instant) -> bool:
        """Whether a change to a battery's schedule would be traded."""
        takeover = self._positions.takeovers.of_period(period, Segment.INTRADAY)
        return not (takeover or self.pause(plant, period) or self._positions.doubt(period))

    def may_deviate(self, plant: Plant) -> bool:
        """Whether it may make the imbalance larger on purpose."""
        allowed = self._mandate.deliberate_allowed and self._fail_safe.mode is Mode.TRADING
        period = self._calendar.floor(self._data.view.now)
        closing = self._positions.takeovers.close_of(Contract(period, period + 1))
        return allowed and not closing and plant.imbalance == "deliberate"

    def power_ranges(self, plant: Plant, periods: Ints) -> tuple[Floats, Floats]:
        """The most MW that a battery can take and give, with outages and its grid connection."""
        available = self._output.available_mw(plant.name, periods)
        taken, given = np.fmin(plant.charge_mw, available), np.fmin(plant.capacity_mw, available)
        if connection := plant.connection:
            least, most = np.zeros((2, len(periods)))
            for name in connection.assets:
                if name != plant.name:
                    low, high = self._neighbour_mw(name, periods)
                    least, most = least + low, most + high
            taken = np.clip(connection.import_mw + least, 0, taken)
            given = np.clip(connection.export_mw - most, 0, given)
        return taken, given

    def room(self, plant: Plant) -> SteeringRoom:
        """Steering never takes the imbalance past the limit, nor further past it than it was."""
        now, step, fleet = self._data.view.now, self._calendar.period_ms, self._fleet
        period, hours = now - now % step, (step - now % step) / HOUR
        status, position = fleet.status(plant.name), self._positions.of_bot(period)
        potential_mw = self._output.potential_mwh(plant.name, period) / self._calendar.period_hours
        coming, scheduled = (
            fleet.coming_mwh(plant.name, level, potential_mw)
            for level in (status.level_mw, status.scheduled_mw)
        )
        limit = self._mandate.position_limit_mwh(Segment.INTRADAY) * self.may_deviate(plant)
        shortest, longest = (mwh - coming for mwh in position.extremes_mwh)
        # What people hold is not steered away, but it uses up the company's limit.
        most_mwh = self._mandate.position_limit_mwh(Segment.INTRADAY)
        left = self._positions.left_alone_mwh(period)
        low_mw = min(max(-limit, -most_mwh - left) - shortest, scheduled) / hours
        high_mw = max(min(limit, most_mwh - left) - longest, scheduled) / hours
        if status.storage is None:
            low_mw, high_mw = self._caps(plant, status, potential_mw + low_mw)
        else:
            taken, given = self._power_range(plant, period)
            filling, emptying = status.storage.output_range(status.stored_mwh or 0.0)
            least = max(-taken, filling / hours)
            most = min(given, min(emptying, status.allowance_mwh) / hours)
            low_mw, high_mw = (min(max(mw, least), most) for mw in (low_mw, high_mw))
            if owed_mwh := self._owed_today_mwh(plant, period, limit):
                spare_mw = max(status.allowance_mwh - owed_mwh, 0) / hours
                high_mw = max(low_mw, min(high_mw, spare_mw))
        return SteeringRoom(low_mw, high_mw, position.imbalance_mwh - coming, limit, potential_mw)

    def _power_range(self, plant: Plant, period: Instant) -> tuple[float, float]:
        if not (plant.connection or self._has_outages(plant)):
            return float(plant.charge_mw), float(plant.capacity_mw)
        taken, given = self.power_ranges(plant, np.array([period]))
        return taken.item(), given.item()

    def _has_outages(self, plant: Plant) -> bool:
        return self._data.view.has(series.of_asset(plant.name, series.ASSET_AVAILABLE))

    def _owed_today_mwh(self, plant: Plant, period: Instant, limit_mwh: float) -> float:
        """How much of its cycle limit later sales need, to stay within the position limit."""
        if plant.daily_mwh == math.inf:
            return 0.0
        day = self._calendar.day_of(period)
        return sum(
            mwh - limit_mwh
            for later, mwh in self._fleet.schedule(plant.name).items()
            if later > period and mwh > limit_mwh and self._calendar.day_of(later) == day
        )

    def _caps(self, plant: Plant, status: PlantStatus, least_mw: float) -> tuple[float, float]:
        """The position limit outranks the least time off."""
        least_mw = min(max(least_mw, 0), plant.capacity_mw)
        since, now = status.capped_since, self._data.view.now
        if since is not None and now < since + plant.least_off_ms and status.set_point:
            return least_mw, max(least_mw, status.set_point.power_mw)
        return least_mw, plant.capacity_mw

    def _neighbour_mw(self, name: str, periods: Ints) -> tuple[Floats, Floats]:
        """The least and the most that another asset on the connection may put out."""
        hours, tracker = self._calendar.period_hours, self._fleet.trackers.get(name)
        if tracker is None or tracker.storage is None:
            rows = self._output.asset_scenarios(name, periods) / hours
            return rows.min(axis=1), rows.max(axis=1)
        power = self.promised_mwh(name, periods) / hours
        # Its flow the other way makes no room, since it may stop at any moment.
        power[periods <= self._data.view.now] = tracker.expected_mw
        return np.minimum(power, 0), np.maximum(power, 0)
