"""What a report must say of steered plant: that it is simulated, and the settings that matter."""

from collections.abc import Iterator

from msgspec import structs

from counterpoise.bot.config.sections import Config
from counterpoise.market import asset_series, series
from counterpoise.market.plant import Plant
from counterpoise.market.settings import Settings

Assumptions = dict[str, str | float | bool]

_STATED_ELSEWHERE = ("capacity_mw", "in_balancing_mechanism")


def plant_cautions(config: Config, *, live: bool) -> list[str]:
    if not (plants := config.plants()):
        return []
    if live:
        rehearsal = "This is a rehearsal: the plant is simulated, and so is its profit."
        return [rehearsal] if config.steering.rehearsal else []
    simulation = config.steering.simulation
    when = f"after {simulation.delay_seconds:g} s" if simulation.delay_seconds else "at once"
    if any(plant.ramp_ms for plant in plants):
        when += ", within its ramp"
    faults = "has simulated faults" if simulation.faults else "never fails"
    simulated = f"The steered plant is simulated. It follows each set-point {when}, and {faults}."
    return [simulated, *(text for plant in plants for text in _held_back(config, plant))]


def _held_back(config: Config, plant: Plant) -> Iterator[str]:
    """Settings that keep a plant idle, or below its power, with no alert to show for it."""
    name, limit_mw = asset_series.describe(plant.name), config.limits.position_mw
    trades = plant.bids_day_ahead or plant.bids_in_sessions or plant.trades_on_books
    if plant.imbalance == "deliberate" and not trades and limit_mw < plant.rating_mw:
        yield (
            f"limits.position_mw is {limit_mw:g}, so {name} may be steered by less than its "
            f"{plant.rating_mw:g} MW. Raise the limit to use all of it."
        )
    if not plant.storage:
        return
    lot_mw = float(config.market.published().lot_mw)
    if trades and min(plant.capacity_mw, plant.charge_mw) < lot_mw:
        yield f"The market's lot of {lot_mw:g} MW is more than {name} can buy or sell."
    if not trades and plant.imbalance == "none":
        yield (
            f'With imbalance = "none" and no market to trade in, {name} rests. Add [day_ahead], '
            "or trade on books or public trades."
        )
    if not trades and plant.imbalance == "cover" and not config.netted:
        yield f"There is no generator or supplier, so {name} covers only energy traded elsewhere."


def steering_assumptions(config: Config, *, live: bool) -> Assumptions:
    if not config.plants():
        return {}
    assumed: Assumptions = {}
    for name, battery in config.batteries.items():
        assumed |= _settings(battery, series.of_asset(name, "battery"))
    for name, asset in config.netted.assets if config.netted else ():
        if asset.curtailment:
            assumed |= _settings(asset.curtailment, series.of_asset(name, "curtailment"))
    for name, connection in config.connections.items():
        assumed |= _settings(connection, f"connection_{name}")
    assumed |= _settings(config.steering.forecast, "steering_forecast")
    if not live:
        simulation = config.steering.simulation
        assumed |= {"plant": "simulated", "plant_delay_seconds": simulation.delay_seconds}
        assumed |= _settings(simulation, "plant") if simulation.faults else {}
    return assumed


def _settings(section: Settings, prefix: str) -> Assumptions:
    return {
        f"{prefix}_{key}": ", ".join(value) if isinstance(value, tuple) else value
        for key, value in structs.asdict(section).items()
        if value is not None and key not in _STATED_ELSEWHERE
    }
