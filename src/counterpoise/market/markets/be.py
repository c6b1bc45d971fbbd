"""Belgium."""

from decimal import Decimal
from zoneinfo import ZoneInfo

from counterpoise.market import series
from counterpoise.market.calendar import Calendar
from counterpoise.market.dated import Dated
from counterpoise.market.instants import MINUTE
from counterpoise.market.markets import coupled
from counterpoise.market.rules import Market
from counterpoise.market.settlement import Impact
from counterpoise.market.settlement.schemes import Published

# Elia publishes within two minutes, but revises for up to 20 more, and history holds the revision.
_REVISED = 22
_RUNNING = 1

AREAS = (
    Market(
        code="be",
        name="Belgium",
        area="",
        currency="EUR",
        calendar=Calendar(ZoneInfo("Europe/Brussels"), 15 * MINUTE),
        gate_closure_ms=5 * MINUTE,
        tick=Decimal("0.01"),
        lot_mw=Decimal("0.1"),
        price_range=(-9999, 9999),
        # It cleared at -4,575 on 7 April 2024.
        stress_prices=Dated((-5000, 5000)),
        auction=coupled.AUCTION,
        intraday_auctions=coupled.intraday_auctions(Dated(15)),
        settlement=Dated(Published()),
        impact=Impact(2.7),
        deliberate_imbalance="conditional",
        lags={
            **coupled.LAGS,
            **dict.fromkeys(series.SETTLEMENT_PRICES, _REVISED),
            series.SYSTEM_IMBALANCE: _REVISED,
            series.PRICE_UP: _REVISED,
            series.PRICE_DOWN: _REVISED,
            series.RUNNING_IMBALANCE: _RUNNING,
            series.RUNNING_PRICE: _RUNNING,
        },
    ),
)
