"""Builds the engine, its desks and its paper venues from a config."""

from functools import cache

from counterpoise.adapters.plants.simulated import SimulatedPlant
from counterpoise.adapters.ports import PaperPlant, PaperVenue
from counterpoise.bot.config import Config
from counterpoise.bot.config.plugins.engine import TimedEngine
from counterpoise.bot.config.plugins.listing import plugins_in
from counterpoise.bot.config.reloading import Reloader
from counterpoise.bot.engine.desks.base import DeskFactory
from counterpoise.bot.engine.desks.steering.desk import SteeringDesk
from counterpoise.bot.engine.desks.steering.rebids import SessionTerms
from counterpoise.bot.engine.desks.steering.schedules import AuctionCosts
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.models import FitCache
from counterpoise.market.actions import Reload
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.orders import Segment
from counterpoise.market.plant import Plant
from counterpoise.market.rules import Market
from counterpoise.strategies.forecasters.two_step import TwoStep
from counterpoise.strategies.interfaces import Forecaster
from counterpoise.strategies.numerics import quantile_regression, solver, storage


def build_engine(
    config: Config, mandate: Mandate, now: Instant, fits: FitCache | None = None
) -> Engine:
    """Its history is empty: the caller loads one, before starting it."""
    desks: list[DeskFactory] = [_steering_desk(config, mandate.market)] if mandate.plants else []
    if config.day_ahead:
        desks.append(config.day_ahead.desk())
    if auctions := config.auctions:
        desks += map(auctions.desk, auctions.chosen(mandate.market))
    if strategy := config.strategy:
        if config.intraday.lead_ms(mandate.market) < mandate.market.gate_closure_ms:
            raise InputError("[intraday] would decide after gate closure. Make it earlier.")
        desks.append(config.intraday.desk(strategy, forecaster_of(config)))
    engine = (TimedEngine if plugins_in(config) else Engine)(mandate, now, desks, fits)
    engine.actions.on(Reload, Reloader(engine, config).reload)
    return engine


def _steering_desk(config: Config, market: Market) -> DeskFactory:
    costs, fee = None, getattr(config.intraday, "fee_per_mwh", 0.0)
    if offers := config.day_ahead:
        lead_ms = round(offers.minutes_before * MINUTE)
        costs = AuctionCosts(lead_ms, offers.fee_per_mwh, offers.price_impact)
    sessions = []
    if bids := config.auctions:
        terms = AuctionCosts(
            round(bids.minutes_before * MINUTE), bids.fee_per_mwh, bids.price_impact
        )
        sessions = [SessionTerms(each, terms, bids.volume_share) for each in bids.chosen(market)]
    forecaster = config.steering.forecast
    own = config.plugins.controller
    return lambda context, gateway: SteeringDesk(
        context, gateway, forecaster, costs, fee, own, sessions
    )


def forecaster_of(config: Config) -> Forecaster | None:
    if config.strategy is None:
        return None
    return config.forecast or (TwoStep() if config.strategy.needs_forecast else None)


def paper_venues(config: Config, market: Market) -> dict[Segment, PaperVenue]:
    venues: dict[Segment, PaperVenue] = {}
    if config.day_ahead:
        venues[Segment.DAY_AHEAD] = config.day_ahead.paper_venue(market)
    if config.auctions:
        venues |= config.auctions.paper_venues(market)
    if config.strategy:
        venues[Segment.INTRADAY] = config.intraday.paper_venue(market)
    return venues


def paper_plants(config: Config, market: Market) -> dict[str, PaperPlant]:
    simulation, period_ms = config.steering.simulation, market.calendar.period_ms
    return {plant.name: SimulatedPlant(plant, simulation, period_ms) for plant in config.plants()}


@cache
def warm_up(plants: tuple[Plant, ...]) -> None:
    """Compile the kernels, or load them from their cache, before a decision waits on them."""
    quantile_regression.warm_up()
    solver.warm_up()
    for plant in plants:
        if plant.storage:
            storage.warm_up(plant.daily_mwh)
