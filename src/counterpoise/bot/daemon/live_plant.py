"""The link to real plant, and the rules that a config must meet before any of it is steered."""

from pathlib import Path
from urllib.parse import urlsplit

from counterpoise.adapters.mqtt.plant_link import MqttPlantLink
from counterpoise.adapters.mqtt.plant_messages import PlantTopics
from counterpoise.adapters.net.http import is_loopback
from counterpoise.adapters.ports import Clock, VenueAccount
from counterpoise.bot.config import Config
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.engine.plants.tracker import PlantTracker
from counterpoise.market.errors import InputError
from counterpoise.market.events import PlantReported
from counterpoise.market.plant import Plant
from counterpoise.market.rules import Market


def plant_link(
    config: Config, market: Market, clock: Clock, state: Path | None
) -> MqttPlantLink | None:
    plants, broker = config.plants(live=True), config.feeds.mqtt
    if not (plants and broker):
        return None
    topics = PlantTopics(broker.root(market), plants, rehearsal=config.steering.rehearsal)
    return MqttPlantLink(broker, topics, plants, clock, state, _reading_fault)


def check_can_steer_live(config: Config, accounts: list[VenueAccount]) -> None:
    plants = config.plants(live=True)
    if plants and config.feeds.mqtt is None:
        raise InputError("Live steering needs [feeds.mqtt], for set-points and readings.")
    for plant in plants if config.market.published().code == "gb" else ():
        section = f"assets.{plant.name}" if plant.name else "asset"
        section += "" if plant.storage else ".curtailment"
        if plant.in_balancing_mechanism:
            raise InputError(
                f"[{section}] is in the Balancing Mechanism, where a unit must follow its physical "
                "notification. It can be steered on paper only."
            )
        if plant.in_balancing_mechanism is None:
            raise InputError(
                "In GB only plant outside the Balancing Mechanism may be steered live. If that is "
                f"true of it, set in_balancing_mechanism = false in [{section}]."
            )
    hosts = [urlsplit(account.url).hostname or "" for account in accounts]
    if config.steering.rehearsal and (real := [h for h in hosts if h and not is_loopback(h)]):
        raise InputError(
            f"steering.rehearsal would trade simulated plant at {real[0]}. Rehearse with a config "
            "that has no exchange."
        )


def steering_cautions(spec: RunSpec, *, live: bool) -> list[str]:
    mandate, cautions = spec.mandate(live=live), []
    if not (live and mandate.plants):
        return []
    deliberate = any(plant.imbalance == "deliberate" for plant in mandate.plants)
    if deliberate and not mandate.deliberate_allowed:
        conditional = spec.market.deliberate_imbalance == "conditional"
        rule = "needs can_restore_balance = true for" if conditional else "does not allow"
        cautions.append(
            f"{spec.market.name} {rule} deliberate imbalance, so the plant only covers the "
            "portfolio's own."
        )
    return cautions


def _reading_fault(plant: Plant, report: PlantReported) -> str | None:
    tracker = PlantTracker(plant, report.at)
    return tracker.hear(report) or (None if tracker.is_heard else "it gives no stored_mwh")
