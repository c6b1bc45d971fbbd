"""The Netherlands."""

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

# TenneT sets prices from 10:00 on the next day: up to 35 hours after a long day's first period.
_SETTLED = 35 * 60
# The balance delta comes a little over two minutes late.
_RUNNING = 3

AREAS = (
    Market(
        code="nl",
        name="The Netherlands",
        area="",
        currency="EUR",
        calendar=Calendar(ZoneInfo("Europe/Amsterdam"), 15 * MINUTE),
        gate_closure_ms=5 * MINUTE,
        tick=Decimal("0.01"),
        lot_mw=Decimal("0.1"),
        price_range=(-9999, 9999),
        # In 2024 it cleared at -1,862 and at 2,888, each further out than the year before.
        stress_prices=Dated((-3000, 5000)),
        auction=coupled.AUCTION,
        intraday_auctions=coupled.intraday_auctions(Dated(15)),
        settlement=Dated(Published()),
        impact=Impact(1.2),
        deliberate_imbalance="allowed",
        lags={
            **coupled.LAGS,
            **dict.fromkeys(series.SETTLEMENT_PRICES, _SETTLED),
            series.SYSTEM_IMBALANCE: _SETTLED,
            series.REGULATION_STATE: _SETTLED,
            series.PRICE_UP: _SETTLED,
            series.PRICE_DOWN: _SETTLED,
            series.PRICE_MID: _SETTLED,
            series.RUNNING_IMBALANCE: _RUNNING,
            series.RUNNING_PRICE: _RUNNING,
            series.RUNNING_SHORT: _RUNNING,
            series.RUNNING_LONG: _RUNNING,
        },
    ),
)
