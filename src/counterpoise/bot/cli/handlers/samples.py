"""Simulated history, and files shaped like a user's own, for following a walk-through offline."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from counterpoise.adapters.storage.store import Store, stored_markets
from counterpoise.adapters.synthetic.assets import simulate_assets
from counterpoise.adapters.synthetic.market import LABEL, SimulatedMarket, simulate_market
from counterpoise.bot.config.starter import FARM_MW
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, to_datetime, to_iso
from counterpoise.market.rules import Market

FIRST, LAST = date(2025, 1, 1), date(2025, 3, 16)
_SEED = 1
_SIGNAL_NOISE_MWH = 300
_SIGNAL_LEAD_MS = 2 * HOUR


class Samples:
    def __init__(self, market: Market, business: str, store: Path) -> None:
        if market.key in stored_markets(store):
            raise InputError(
                f"{store} already holds history for {market.key}, which simulated prices would "
                "spoil. Start in an empty folder, or leave out --samples."
            )
        self._market, self._business, self._store = market, business, store
        self._simulated = simulate_market(market, *market.calendar.span(FIRST, LAST), _SEED)

    def files(self) -> dict[str, str]:
        if self._business == "wind-farm":
            return dict(_farm_files(self._simulated, self._market))
        if self._business == "desk":
            return {"simulated-signal.csv": "".join(_signal_lines(self._simulated))}
        return {}

    def fill_store(self) -> None:
        with Store(self._store, self._market, create=True) as store, store.transaction():
            store.label(LABEL)
            store.add(self._simulated.batches(), "simulated")


def _farm_files(simulated: SimulatedMarket, market: Market) -> Iterator[tuple[str, str]]:
    """A meter in kWh with local end stamps, and a vendor's forecast in MW with issue times."""
    calendar, periods = market.calendar, simulated.periods.tolist()
    forecast, meter = simulate_assets(simulated, calendar, {"wind": FARM_MW}, _SEED)
    lines = ["Period end,Export (kWh)\n"]
    for start, mwh in zip(periods, meter.value, strict=True):
        end = to_datetime(start + calendar.period_ms, calendar.zone)
        lines.append(f"{end:%d/%m/%Y %H:%M},{mwh * 1000:.0f}\n")
    yield "simulated-meter.csv", "".join(lines)
    issues = market.published_at(series.ASSET_FORECAST, simulated.periods).tolist()
    lines = ["Issued,Period start,Forecast (MW)\n"]
    for issued, start, mwh in zip(issues, periods, forecast.value, strict=True):
        lines.append(f"{to_iso(issued)},{to_iso(start)},{mwh / calendar.period_hours:.2f}\n")
    yield "simulated-forecast.csv", "".join(lines)


def _signal_lines(simulated: SimulatedMarket) -> Iterator[str]:
    """The system's imbalance, blurred: better than any forecast that can be bought."""
    truth = simulated.values[series.SYSTEM_IMBALANCE]
    blurred = truth + np.random.default_rng(_SEED).normal(0, _SIGNAL_NOISE_MWH, len(truth))
    yield "start,my_signal,known_at\n"
    for start, value in zip(simulated.periods.tolist(), blurred, strict=True):
        yield f"{to_iso(start)},{value:.1f},{to_iso(start - _SIGNAL_LEAD_MS)}\n"
