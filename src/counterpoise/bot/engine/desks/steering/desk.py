"""Plans each plant again whenever anything is learnt, and proposes its level and its schedule."""

import logging
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from counterpoise.bot.engine.asset_desks import CONTROLLER, desk_of_asset
from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.answers import FAULTS, describe_fault
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.desks.input_alerts import InputAlerts
from counterpoise.bot.engine.desks.steering.battery import (
    BatteryPlan,
    BatteryPlanner,
    impact_per_mwh,
)
from counterpoise.bot.engine.desks.steering.day_ahead import DayAheadSchedules
from counterpoise.bot.engine.desks.steering.rebids import Rebids, SessionTerms
from counterpoise.bot.engine.desks.steering.schedules import AuctionCosts
from counterpoise.bot.engine.facts import STEERING, Fact
from counterpoise.bot.engine.fault_log import log_fault
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.bot.engine.models import ModelSpec
from counterpoise.bot.engine.plants.limits import SteeringRoom
from counterpoise.bot.engine.scheduler import Job, Schedule
from counterpoise.market.arrays import Floats
from counterpoise.market.errors import PluginFault
from counterpoise.market.events import OrderEnded, OrderFilled, OrderRejected, VenueEvent
from counterpoise.market.instants import DAY, MINUTE, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.plant import Plant
from counterpoise.strategies.assets.controller import Controller, CurtailAtALoss, PlantSituation
from counterpoise.strategies.forecasters.path import PathForecaster
from counterpoise.strategies.forecasters.path.features import UsualDay, path_rows, usual_days
from counterpoise.strategies.interfaces import PricePath

log = logging.getLogger(__name__)

PATH_MODEL = "price path"
_ALL_PLANT = Contract(0, 0)
"""Stands for all plant in the review queue, since one forecast serves it all."""
_QUOTES_EVERY_MS = MINUTE


class SteeringDesk(Desk):
    """It comes before the other desks, so that they trade the schedules that it has just set."""

    def __init__(
        self,
        context: DeskContext,
        gateway: Gateway,
        forecaster: PathForecaster,
        auction: AuctionCosts | None,
        intraday_fee_per_mwh: float,
        controllers: Mapping[str, Controller] | None = None,
        sessions: Sequence[SessionTerms] = (),
    ) -> None:
        """`controllers` are the user's own, by plant."""
        super().__init__(context, gateway)
        self._forecaster = forecaster
        self._alerts = InputAlerts(context, gateway)
        prices = self._day_ahead_prices
        self._rebids = [Rebids(context, gateway, terms, prices) for terms in sessions]
        day_ahead = [DayAheadSchedules(context, gateway, auction, prices)] if auction else []
        self._auctions: list[DayAheadSchedules | Rebids] = [*day_ahead, *self._rebids]
        # Generators first: a battery then plans on the output that is left.
        self._plants = sorted(context.mandate.plants, key=lambda plant: plant.storage is not None)
        curtailed = (plant.name for plant in self._plants if not plant.storage)
        self._controllers = {**dict.fromkeys(curtailed, CurtailAtALoss()), **(controllers or {})}
        self._batteries = {
            plant.name: BatteryPlanner(context, plant, intraday_fee_per_mwh)
            for plant in self._plants
            if plant.name not in self._controllers
        }
        needs = (each.needs_forecast for each in self._controllers.values())
        self._needs_path = bool(self._batteries) or any(needs)
        self._usual: tuple[Instant, UsualDay] | None = None
        self.path: PricePath | None = None
        self.plans: dict[str, BatteryPlan] = {}
        """This and `path` are from the last review, for dashboards."""

    def models(self) -> Sequence[ModelSpec]:
        if not self._needs_path:
            return ()
        model = self._forecaster
        return [ModelSpec(PATH_MODEL, model, model.refit, model.history_days, model.fit)]

    def jobs(self) -> Sequence[Job]:
        on_books = any(plant.trades_on_books for plant in self._plants)
        every = _QUOTES_EVERY_MS if on_books else self.context.market.calendar.period_ms
        return [Job(Schedule.every(every), self._request)]

    def restore(self, fact: Fact) -> None:
        for rebids in self._rebids:
            rebids.restore(fact)

    def open_contracts(self) -> Iterable[Contract]:
        return (_ALL_PLANT,)

    def on_report(self, event: VenueEvent) -> None:
        if isinstance(event, OrderFilled | OrderEnded | OrderRejected):
            for planner in self._batteries.values():
                planner.outdate()
            # Not at once: a day's fills come together, and one plan will do for them all.
            self.reviews.request(self.open_contracts(), self.context.now + 1)

    def review(self) -> None:
        context = self.context
        self.reviews.take_due(context.now)
        self.path, self.plans = None, {}
        try:
            if not context.desk_fault(STEERING):
                self._steer_all()
        except FAULTS as error:
            log.exception("Steering failed")
            self.gateway.stop_desk(STEERING, describe_fault("steering", error))

    def _request(self) -> None:
        self.reviews.request(self.open_contracts(), self.context.now)

    def _steer_all(self) -> None:
        context = self.context
        model = context.last_good_model(PATH_MODEL) if self._reads_path() else None
        path = self.path = model and model.forecast(context.view, self._usual_day())
        self._alerts.lacking(path.lacking if path else "")
        for auction in self._auctions:
            auction.run()
        for plant in self._plants:
            obstacle = context.plants.obstacle(plant)
            controller = self._controllers.get(plant.name)
            if controller and not obstacle and (path or not controller.needs_forecast):
                self._control(plant, controller, path)
            elif obstacle or path is None:
                self.gateway.release(plant, obstacle or "there is no price forecast")
                trades = plant.trades_on_books and not controller
                if path and trades and not context.plants.out_of_reach(plant):
                    self._trade_only(plant, path)
            else:
                self._steer_battery(plant, path)
        if context.now < (due := min((each.due for each in self._auctions), default=0)):
            self.reviews.schedule(_ALL_PLANT, due)

    def _reads_path(self) -> bool:
        """Outside the trading window, only a dashboard or an alert of a lacking input does."""
        mandate = self.context.mandate
        is_trading = mandate.start <= self.context.now < mandate.end
        return self._needs_path and bool(is_trading or mandate.watched or self._forecaster.inputs)

    def _usual_day(self) -> UsualDay:
        midnight = self.context.now - self.context.now % DAY
        if self._usual is None or self._usual[0] != midnight:
            self._usual = midnight, usual_days(self.context.view, np.array([midnight]))
        return self._usual[1]

    def _plan(self, plant: Plant, path: PricePath, room: SteeringRoom) -> BatteryPlan:
        status = self.context.plants.status(plant.name)
        planned = self.plans[plant.name] = self._batteries[plant.name].plan(path, status, room)
        return planned

    def _steer_battery(self, plant: Plant, path: PricePath) -> None:
        room = self.context.plants.room(plant)
        planned = self._plan(plant, path, room)
        inputs = {
            "expected_price": path.expected.item(0),
            "stored_value_per_mwh": planned.plan.value_per_mwh,
            "imbalance_mwh": room.imbalance_mwh,
        }
        reason = "the best plan" if room.limit_mwh else "it covers the portfolio's imbalance"
        self.gateway.steer(plant, planned.power_mw, reason, inputs)
        self._promise(plant, planned)

    def _trade_only(self, plant: Plant, path: PricePath) -> None:
        """For a battery that is never steered off its schedule."""
        context, step = self.context, self.context.market.calendar.period_ms
        # With other assets, there is no telling whose part of an order went unfilled.
        if context.mandate.asset is None:
            gate = min(context.now + context.market.gate_closure_ms + 1, context.mandate.end)
            for period in range(path.first + step, gate, step):
                unfilled_mwh = context.position(period).imbalance_mwh
                promised = context.plants.promised_mwh(plant.name, np.array([period]))
                is_free = context.plants.may_promise(plant, period) and not context.bids(period)
                if abs(unfilled_mwh) > 1e-6 and is_free:
                    self.gateway.set_schedule(plant, {period: promised.item() - unfilled_mwh})
        self._promise(plant, self._plan(plant, path, context.plants.room(plant)))

    def _promise(self, plant: Plant, planned: BatteryPlan) -> None:
        """Bring the schedule of each quoted period to the plan, in whole lots."""
        if not planned.quoted:
            return
        context = self.context
        step, promises = context.market.calendar.period_ms, {}
        promised = context.plants.promised_mwh(plant.name, planned.periods)
        for place in planned.quoted:
            lots = context.market.lots(planned.plan.output_mwh[place] - promised[place], step)
            if lots:
                changed = promised.item(place) + lots * context.market.lot_mwh(step)
                promises[planned.periods.item(place)] = changed
        if promises:
            self.gateway.set_schedule(plant, promises)

    def _control(self, plant: Plant, controller: Controller, path: PricePath | None) -> None:
        """A fault stops this plant's controller, and no other."""
        desk = desk_of_asset(plant.name, CONTROLLER)
        if not self.context.desk_fault(desk):
            try:
                level_mw, reason, inputs = controller.steer(self._situation(plant, path))
                self.gateway.steer(plant, level_mw, reason, inputs or {})
                return
            except PluginFault as error:
                log_fault(log, f"The {desk}", error)
                self.gateway.stop_desk(desk, describe_fault("it", error))
        self.gateway.release(plant, "its controller has stopped")

    def _situation(self, plant: Plant, path: PricePath | None) -> PlantSituation:
        context = self.context
        status, room = context.plants.status(plant.name), context.plants.room(plant)
        return PlantSituation(
            view=context.view,
            plant=plant,
            period=context.market.calendar.floor(context.now),
            prices=path,
            price_impact=impact_per_mwh(context, path.expected[:1]).item() if path else 0.0,
            imbalance_mwh=room.imbalance_mwh,
            lowest_mw=room.lowest_mw,
            highest_mw=room.highest_mw,
            scheduled_mw=status.scheduled_mw,
            stored_mwh=status.stored_mwh,
            potential_mw=room.potential_mw,
            is_capped=status.capped_since is not None,
        )

    def _day_ahead_prices(self, products: Sequence[Contract]) -> Floats:
        context, step = self.context, self.context.market.calendar.period_ms
        first = context.market.calendar.floor(context.now)
        count = (products[-1].end - first) // step
        rows = path_rows(context.view, np.array([context.now]), count, self._usual_day())
        return rows.anchor[0, (products[0].start - first) // step :]
