"""Runs simulated plant on the wall clock until it is stopped, and prints what it does."""

import asyncio
import signal
from contextlib import suppress

from msgspec.structs import replace

from counterpoise.adapters.mqtt.plant_messages import PlantTopics
from counterpoise.adapters.mqtt.plant_server import MqttPlantServer
from counterpoise.adapters.plants.simulated import SimulatedPlant
from counterpoise.adapters.ports import Clock
from counterpoise.bot.config import Config
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.market.errors import InputError
from counterpoise.market.events import PlantReported
from counterpoise.market.instants import to_iso

_LONGEST_SILENCE_S = 5


def plant_server(config: Config, clock: Clock) -> tuple[MqttPlantServer, dict[str, SimulatedPlant]]:
    plants, broker, market = config.plants(live=True), config.feeds.mqtt, config.market.published()
    if not plants:
        raise InputError("The config steers nothing. Add a battery, or a generator's curtailment.")
    if broker is None:
        raise InputError("The config names no broker. Add a [feeds.mqtt] table.")
    simulation = config.steering.simulation
    simulation = replace(
        simulation, report_seconds=min(simulation.report_seconds, _LONGEST_SILENCE_S)
    )
    simulated = {
        plant.name: SimulatedPlant(plant, simulation, market.calendar.period_ms) for plant in plants
    }
    topics = PlantTopics(broker.root(market), plants, rehearsal=True)
    return MqttPlantServer(broker, topics, simulated, clock), simulated


def simulate_plant(config: Config) -> None:
    server, plants = plant_server(config, wall_clock)
    shown: dict[str, object] = {}

    def show(report: PlantReported) -> None:
        plant = plants[report.asset]
        if shown.get(report.asset) != (state := (plant.level_mw, plant.spell.fault)):
            shown[report.asset] = state
            holds = f"{plant.stored_mwh:.3f} MWh stored" if report.cap_mw is None else "as a cap"
            fault = f", with the fault {plant.spell.fault}" if plant.spell.fault else ""
            level = f"{report.asset or 'asset'}: {plant.level_mw:.3f} MW"
            print(f"{to_iso(report.at)} {level}, {holds}{fault}", flush=True)

    async def serve() -> None:
        task = asyncio.create_task(server.run())
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    server.on_report = show
    print(
        "Simulated plant, until Ctrl+C. Steer it with `poise run CONFIG --live --set "
        "steering.rehearsal=true`.",
        flush=True,
    )
    asyncio.run(serve())
