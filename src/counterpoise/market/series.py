"""The names of series, and values in bulk.

A name ends in its unit: `_mwh` is energy and `_mw` is power. Prices are per MWh.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from counterpoise.market.arrays import Floats, Ints

IMBALANCE_PRICE: Final = "imbalance_price"
PRICE_SHORT: Final = "price_short"
PRICE_LONG: Final = "price_long"
SYSTEM_IMBALANCE: Final = "system_imbalance_mwh"
REGULATION_STATE: Final = "regulation_state"
PRICE_UP: Final = "price_up"
PRICE_DOWN: Final = "price_down"
PRICE_MID: Final = "price_mid"
DAY_AHEAD_PRICE: Final = "day_ahead_price"
INTRADAY_INDEX: Final = "intraday_index"
INTRADAY_VOLUME: Final = "intraday_volume_mwh"
INTRADAY_QUOTE: Final = "intraday_quote"
WIND_FORECAST: Final = "wind_forecast_mw"
WIND_ACTUAL: Final = "wind_actual_mw"
SOLAR_FORECAST: Final = "solar_forecast_mw"
SOLAR_ACTUAL: Final = "solar_actual_mw"
DEMAND_FORECAST: Final = "demand_forecast_mw"
DEMAND_ACTUAL: Final = "demand_actual_mw"
INDICATED_IMBALANCE: Final = "indicated_imbalance_mw"
MARGIN_FORECAST: Final = "margin_forecast_mw"
ASSET_OUTPUT: Final = "asset_output_mwh"
ASSET_FORECAST: Final = "asset_forecast_mwh"
ASSET_AVAILABLE: Final = "asset_available_mw"
ASSET_CORRECTION: Final = "asset_correction_mwh"
ASSET_CURTAILED: Final = "asset_curtailed_share"
CONTRACTED: Final = "contracted_mwh"
PRICE_FORECAST: Final = "imbalance_price_forecast"
"""The stem of a user's own quantiles."""

# Within-period data: each sample revises the estimate for the period that it falls in.
RUNNING_IMBALANCE: Final = "running_imbalance_mw"
RUNNING_PRICE: Final = "running_imbalance_price"
RUNNING_SHORT: Final = "running_price_short"
RUNNING_LONG: Final = "running_price_long"

# Japan before April 2022: α × the average market price, provisional and final, and that average.
ALPHA_PRICE_PROVISIONAL: Final = "alpha_price_provisional"
ALPHA_PRICE: Final = "alpha_price"
AVERAGE_MARKET_PRICE: Final = "average_market_price"

SETTLEMENT_PRICES: Final = (IMBALANCE_PRICE, PRICE_SHORT, PRICE_LONG)
OUTTURNS: Final = frozenset(
    {
        *SETTLEMENT_PRICES,
        *(SYSTEM_IMBALANCE, REGULATION_STATE, PRICE_UP, PRICE_DOWN, PRICE_MID),
        *(INTRADAY_INDEX, INTRADAY_VOLUME, WIND_ACTUAL, SOLAR_ACTUAL, DEMAND_ACTUAL, ASSET_OUTPUT),
        *(ALPHA_PRICE_PROVISIONAL, ALPHA_PRICE, AVERAGE_MARKET_PRICE, ASSET_CURTAILED),
    }
)
"""What cannot be known until its period has ended."""


def of_asset(asset: str, series: str) -> str:
    """One asset's series. Those of the unnamed asset have no prefix."""
    return f"{asset}.{series}" if asset else series


def is_energy(series: str) -> bool:
    """Energy adds up over periods; prices and power average."""
    return "_mwh" in series and not series.endswith("_per_mwh")


def is_power(series: str) -> bool:
    return "_mw_" in f"{series}_"


def is_price(series: str) -> bool:
    return "price" in series or series in (INTRADAY_INDEX, INTRADAY_QUOTE)


@dataclass(frozen=True, slots=True)
class Batch:
    """Values of one series, on the market's period grid. A revision is a further row.

    With no `known_at`, publication times are assumed from the market's lag table.
    """

    series: str
    start: Ints
    value: Floats
    known_at: Ints | None = None
    issued_at: Ints | None = None
    """The publisher's time for its newest version of each row's period, or 0 if it gave none."""

    @property
    def versions(self) -> Ints | None:
        return self.known_at if self.issued_at is None else self.issued_at

    def take(self, rows: Ints | NDArray[np.bool_]) -> "Batch":
        times = (None if at is None else at[rows] for at in (self.known_at, self.issued_at))
        return Batch(self.series, self.start[rows], self.value[rows], *times)
