"""What each asset delivered in a period, from its meter and from what steering did."""

from decimal import Decimal

from counterpoise.bot.engine.facts import AssetFlows
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.plants.fleet import Fleet
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.orders import exact
from counterpoise.market.plant import Flows, Plant, Storage

_DIGITS = 9


class Deliveries:
    def __init__(self, mandate: Mandate, fleet: Fleet) -> None:
        self._mandate = mandate
        self._fleet = fleet
        self._plants = {plant.name: plant for plant in mandate.plants}
        self._metered = {
            name: asset.source(name, series.ASSET_OUTPUT, mandate.market)
            for name, asset in (mandate.asset.assets if mandate.asset else ())
        }
        self.meters = sorted(set(mandate.meters.values()))

    def of(self, period: Instant, view: View) -> dict[str, AssetFlows] | None:
        """None while a meter reading is missing."""
        delivered = {}
        for name, (meter, scale) in self._metered.items():
            reading = view.value(meter, period)
            if reading is None:
                return None
            if scale != 1:
                reading = round(reading * scale, _DIGITS)
            delivered[name] = self._generated(name, period, reading)
        for name, plant in self._plants.items():
            if plant.storage:
                delivered[name] = self._cycled(plant, plant.storage, period, view)
        return delivered

    def _generated(self, name: str, period: Instant, reading: float) -> AssetFlows:
        """A real meter shows what was left after curtailment. A paper run's was not curtailed."""
        flows, plant = self._fleet.metered.get((name, period)), self._plants.get(name)
        if not (flows and flows.caps and plant):
            return AssetFlows(_mwh(reading, None))
        hours = self._mandate.market.calendar.period_hours
        if self._mandate.live:
            potential = max(flows.potential_mwh or 0.0, reading)
            output, curtailed = _mwh(reading, None), _mwh(potential - reading)
        else:
            curtailed = _mwh(flows.curtailed_mwh(reading / hours))
            output = _mwh(reading, None) - curtailed
        return AssetFlows(output, curtailed, lost_subsidy=curtailed * exact(plant.subsidy_per_mwh))

    def _cycled(self, plant: Plant, storage: Storage, period: Instant, view: View) -> AssetFlows:
        """A real battery's meter outranks its own reports, which give only the power."""
        flows = self._fleet.metered.get((plant.name, period), Flows())
        charged, discharged = flows.charged_mwh, flows.discharged_mwh
        meter = series.of_asset(plant.name, series.ASSET_OUTPUT)
        if self._mandate.live and (reading := view.value(meter, period)) is not None:
            both_ways = min(charged, discharged)
            charged, discharged = both_ways + max(-reading, 0), both_ways + max(reading, 0)
        into, out = _mwh(charged), _mwh(discharged)
        return AssetFlows(
            out - into,
            charged_mwh=into,
            discharged_mwh=out,
            stored_mwh=None if flows.stored_mwh is None else _mwh(flows.stored_mwh),
            wear_cost=out * exact(storage.wear_per_mwh),
        )


def _mwh(energy: float, digits: int | None = _DIGITS) -> Decimal:
    return exact(energy if digits is None else round(energy, digits)) if energy else Decimal(0)
