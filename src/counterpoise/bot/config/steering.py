"""The `[steering]` and `[connections]` sections, and the plant that a config describes."""

import math
from collections.abc import Mapping
from typing import Annotated

from msgspec import Meta

from counterpoise.adapters.plants.simulated import PlantSimulation
from counterpoise.market.instants import MINUTE, SECOND
from counterpoise.market.plant import GridConnection, Plant
from counterpoise.market.settings import NonNegative, Settings
from counterpoise.strategies.assets.battery import Battery
from counterpoise.strategies.assets.curtailment import Curtailment
from counterpoise.strategies.assets.steered import Steered
from counterpoise.strategies.forecasters.path import PathForecaster

_LIVE_QUIET_SECONDS = 120
_REPORTS_MISSED = 3


class SharedConnection(Settings, frozen=True):
    """A grid connection that several assets share. Batteries keep to what the others leave."""

    assets: tuple[str, ...]
    export_mw: NonNegative
    import_mw: NonNegative | None = None
    """By default, the same as `export_mw`."""

    def limits(self) -> GridConnection:
        taken = self.export_mw if self.import_mw is None else self.import_mw
        return GridConnection(self.export_mw, taken, self.assets)


class Steering(Settings, frozen=True):
    forecast: PathForecaster = PathForecaster()
    response_seconds: Annotated[float, Meta(ge=1, le=600)] = 30
    """How long a plant may take to begin following a set-point."""
    quiet_seconds: Annotated[float, Meta(ge=1, le=3600)] | None = None
    """How long it may go without reporting. By default 120, or on paper three of its reports."""
    simulation: PlantSimulation = PlantSimulation()
    """The plant that backtests and paper runs steer."""
    compare_alone: bool = True
    """Whether a portfolio's backtest also runs each asset by itself, which takes a run for each."""
    rehearsal: bool = False
    """With `--live`, steer the simulated plant of `poise plant` in place of the real one."""

    def battery(
        self,
        name: str,
        battery: Battery,
        connections: Mapping[str, SharedConnection],
        *,
        live: bool,
        auction: bool,
        books: bool,
        sessions: bool = False,
    ) -> Plant:
        shared = (each.limits() for each in connections.values() if name in each.assets)
        start = battery.min_charge if battery.start_charge is None else battery.start_charge
        cycle_mwh = battery.energy_mwh * battery.discharge_efficiency
        return self._plant(
            name,
            battery.capacity_mw,
            battery,
            live,
            storage=battery.storage,
            charge_mw=battery.charge_mw or battery.capacity_mw,
            energy_mwh=battery.energy_mwh,
            start_mwh=start * battery.energy_mwh,
            daily_mwh=(battery.cycles_per_day or math.inf) * cycle_mwh,
            connection=next(shared, None),
            bids_day_ahead=auction and battery.day_ahead,
            bids_in_sessions=sessions and battery.intraday,
            trades_on_books=books and battery.intraday,
        )

    def generator(self, name: str, capacity_mw: float, terms: Curtailment, *, live: bool) -> Plant:
        off_ms = round(terms.least_off_minutes * MINUTE)
        subsidy = terms.subsidy_per_mwh
        return self._plant(
            name, capacity_mw, terms, live, subsidy_per_mwh=subsidy, least_off_ms=off_ms
        )

    def _plant(
        self, name: str, capacity_mw: float, steered: Steered, live: bool, **terms: object
    ) -> Plant:
        usual = _LIVE_QUIET_SECONDS if live else _REPORTS_MISSED * self.simulation.report_seconds
        return Plant(
            name=name,
            capacity_mw=capacity_mw,
            imbalance=steered.imbalance,
            response_ms=round(self.response_seconds * SECOND),
            quiet_ms=round((self.quiet_seconds or usual) * SECOND),
            in_balancing_mechanism=steered.in_balancing_mechanism,
            ramp_mw_per_minute=steered.ramp_mw_per_minute or math.inf,
            **terms,  # type: ignore[arg-type]
        )


def check_connections(
    connections: Mapping[str, SharedConnection], assets: Mapping[str, object]
) -> None:
    behind: dict[str, str] = {}
    for name, connection in connections.items():
        for asset in connection.assets:
            if asset not in assets:
                raise ValueError(
                    f"connections.{name} lists {asset!r}, and there is no [assets.{asset}]"
                )
            if asset in behind:
                raise ValueError(
                    f"{asset} is listed in connections.{behind[asset]} and again in "
                    f"connections.{name}; an asset has one connection"
                )
            behind[asset] = name
