"""Italy, by bidding zone."""

from datetime import date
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

_ZONES = ("nord", "cnor", "csud", "sud", "cala", "sici", "sard")
# Terna's real delay is not known, so this errs on the late side.
_SETTLED = 48 * 60

AREAS = tuple(
    Market(
        code="it",
        name="Italy",
        area=zone,
        currency="EUR",
        calendar=Calendar(ZoneInfo("Europe/Rome"), 15 * MINUTE),
        gate_closure_ms=60 * MINUTE,
        tick=Decimal("0.01"),
        lot_mw=Decimal("0.1"),
        price_range=(-9999, 9999),
        stress_prices=Dated((-500, 3000)),
        auction=coupled.AUCTION,
        intraday_auctions=coupled.intraday_auctions(Dated(60, ((date(2025, 1, 1), 15),))),
        settlement=Dated(Published()),
        impact=Impact(0.35),
        deliberate_imbalance="forbidden",
        lags={
            **coupled.LAGS,
            **dict.fromkeys(series.SETTLEMENT_PRICES, _SETTLED),
            series.SYSTEM_IMBALANCE: _SETTLED,
            series.PRICE_UP: _SETTLED,
            series.PRICE_DOWN: _SETTLED,
        },
    )
    for zone in _ZONES
)
