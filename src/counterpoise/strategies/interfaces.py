"""What the engine asks of forecasters and intraday strategies.

Each is its own frozen settings, and keeps no state: a fit depends only on the settings and the
view, and a decision only on the situation. Restarts, `verify` and shared fits rely on that.
A fit or a forecast may depend on the kind of settlement rule, but not on the rule's parameters.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.settings import Settings
from counterpoise.market.settlement import PriceForm

QUANTILE_LEVELS: Floats = (2 * np.arange(1, 11) - 1) / 20

Cadence = Literal["daily", "weekly", "monthly"]


@dataclass(frozen=True, slots=True)
class Forecast:
    scenarios: Mapping[str, Floats]
    """Equally likely joint outcomes by series, before our own impact, for a settlement rule."""
    slope: Floats
    """How far each scenario's price falls for each MWh that we are long."""
    form: PriceForm
    quantiles: Mapping[str, Floats]
    """By series, at QUANTILE_LEVELS."""
    intraday_price: float
    """What we expect to trade at, where there is no quote."""
    quote_tolerance: float
    """How far a quote may lie from `intraday_price` and still be like what the fit saw."""
    inputs: Mapping[str, float]
    """The known values that it was made from, by name."""
    lacking: str = ""
    """An input that it would have used and had to do without, and why, in words."""


class NoForecast(Exception):
    """Raised in place of returning None, to tell the operator why. It stops nothing."""


class FittedForecaster(Protocol):
    """A fitted forecaster. It can be pickled, and holds no view."""

    def forecast(self, view: View, period: Instant) -> Forecast | None:
        """None when the inputs that it cannot do without are missing."""


class Part(Settings, frozen=True, tag_field="name"):
    """What a config chooses by its `name`: one of ours, or a plug-in."""

    @property
    def name(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def origin(self) -> str:
        """For a plug-in, the file and line of the method that answers."""
        return ""


class Forecaster(Part, frozen=True, kw_only=True):
    refit: Cadence = "daily"

    @property
    def history_days(self) -> int:
        """How far back from its cut-off a fit, or a forecast, reads."""
        raise NotImplementedError

    def fit(self, view: View, leads_ms: Sequence[int]) -> FittedForecaster:
        """Fit for forecasts made these times before delivery, or raise NotEnoughHistory."""
        raise NotImplementedError


class PricePath(NamedTuple):
    """By period, from the one under way, before our own impact."""

    first: Instant
    expected: Floats
    """What a surplus is expected to be paid."""
    scenarios: Floats
    """A row of equally likely values that `expected` may have when the period comes."""
    short_premium: Floats
    """How much more a shortfall is expected to cost."""
    day_ahead: Floats
    """An estimate, until the auction's results are out."""
    lacking: str = ""
    """As for a `Forecast`."""


Ladder = Sequence[tuple[float, float]]
"""(price, MWh) steps, the best first and before fees. The last size may be infinite."""


@dataclass(frozen=True, slots=True)
class Situation:
    """One period as it stands. All volumes are MWh in that period."""

    view: View
    period: Instant
    forecast: Forecast | None
    output_mwh: Floats
    """Equally likely outputs of the asset: a single zero for a desk with none."""
    traded_mwh: float
    """Day-ahead, intraday and contracted elsewhere, together."""
    schedule_mwh: float
    """The size that a tolerance band is a share of."""
    asks: Ladder
    """What we can buy. With neither a book nor a forecast, the price is NaN."""
    bids: Ladder
    fee_per_mwh: float
    min_trade_mwh: float
    max_trade_mwh: float
    """What the position limit leaves room for. Both may have the same sign."""

    @property
    def imbalance_mwh(self) -> float:
        """Expected, if we trade no more."""
        outputs = self.output_mwh
        total = outputs.item() if len(outputs) == 1 else float(np.add.reduce(outputs))
        return total / len(outputs) + self.traded_mwh


class Bound(StrEnum):
    """What held a trade back. The values are stored with each decision."""

    NONE = ""
    POSITION = "position"
    DEPTH = "depth"
    CVAR = "cvar"
    STRESS = "stress"
    GROSS = "gross"
    ORDER_SIZE = "order_size"
    REDUCE_ONLY = "reduce_only"
    UNKNOWN_POSITION = "unknown_position"
    CAPACITY = "capacity"
    LIMIT_PRICE = "limit_price"
    COLLAR = "price_collar"
    PAUSED = "paused"


class Target(NamedTuple):
    trade_mwh: float
    reason: str
    expected_profit: float | None = None
    """Against trading no more."""
    bound_by: Bound = Bound.NONE
    """The limit that held the trade back, if one did."""
    limit_price: float | None = None
    """The worst price at which the last MWh of the trade is still worth having.

    It binds on a book and in an auction. An index fill ignores it, as a test would leak the index.
    """


class Strategy(Part, frozen=True):
    needs_forecast: ClassVar[bool] = False
    deliberate: ClassVar[bool] = True
    """Whether it may hold an imbalance on purpose."""

    @property
    def has_risk_caps(self) -> bool:
        """If so, a contract of several periods is traded only as far as each of them allows."""
        return False

    def decide(self, situation: Situation) -> Target:
        raise NotImplementedError

    def profit_curve(self, situation: Situation) -> Sequence[tuple[float, float]]:
        """Expected profit against the MWh traded, to explain a decision."""
        return ()
