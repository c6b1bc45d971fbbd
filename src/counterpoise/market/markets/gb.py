"""Great Britain."""

from datetime import date, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from counterpoise.market import series
from counterpoise.market.auction import Auction
from counterpoise.market.calendar import Calendar
from counterpoise.market.dated import Dated
from counterpoise.market.evidence import Drift
from counterpoise.market.instants import MINUTE
from counterpoise.market.rules import Market
from counterpoise.market.settlement import Impact
from counterpoise.market.settlement.schemes import Published

_ZONE = ZoneInfo("Europe/London")
_MINUTES_BEFORE = (15, 20, 30, 45, 60, 75, 135, 255, 495)
_SHARE_TRADED = (1, 0.89, 0.75, 0.63, 0.47, 0.37, 0.08, 0.01, 0)
"""Of a period's volume. docs/evidence.md says how this and the drift were measured."""

AREAS = (
    Market(
        code="gb",
        name="Great Britain",
        area="",
        currency="GBP",
        calendar=Calendar(_ZONE, 30 * MINUTE),
        gate_closure_ms=15 * MINUTE,
        tick=Decimal("0.01"),
        lot_mw=Decimal("0.1"),
        price_range=(-500, 6000),
        # The high one is the value of lost load, at which demand control is priced.
        stress_prices=Dated((-500, 3000), ((date(2018, 11, 1), (-500, 6000)),)),
        auction=Auction(_ZONE, time(9, 50), time(10), Dated(60), day_starts_minutes=-60),
        settlement=Dated(Published()),
        impact=Impact(0.07),
        deliberate_imbalance="allowed",
        drift=Drift(3.9, 0.85, tuple(zip(_MINUTES_BEFORE, _SHARE_TRADED, strict=True))),
        lags=dict.fromkeys((*series.SETTLEMENT_PRICES, series.SYSTEM_IMBALANCE), 23),
    ),
)
