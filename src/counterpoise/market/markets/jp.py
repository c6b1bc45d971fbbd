"""Japan: the system price, and the nine areas. Prices are JPY/MWh."""

from datetime import date, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from counterpoise.market import series
from counterpoise.market.auction import Auction
from counterpoise.market.calendar import Calendar
from counterpoise.market.dated import Dated
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.rules import Market
from counterpoise.market.settlement import Impact, Rule
from counterpoise.market.settlement.japanese import AlphaPricing
from counterpoise.market.settlement.schemes import Published

_ZONE = ZoneInfo("Asia/Tokyo")
_PENALTIES_BEGAN = date(2019, 4, 1)
_ALPHA_ENDED = date(2022, 4, 1)
_ALPHA_LAG = 5 * 24 * 60
_SETTLED = (*series.SETTLEMENT_PRICES, series.SYSTEM_IMBALANCE)
# The high one is the price cap. There was none before 17 January 2021, and prices passed it.
_STRESS_PRICES = Dated[tuple[float, float]]((0, 200_000), ((date(2026, 10, 1), (0, 300_000)),))

# β, k and l as METI set them for April 2019. β was reset each month.
_AREA_RULES = {
    "system": AlphaPricing(),
    "hokkaido": AlphaPricing(2280, 2980, 1490),
    "tohoku": AlphaPricing(1070, 590, 200),
    "tokyo": AlphaPricing(1100, 640, 170),
    "chubu": AlphaPricing(-950, 270, 680),
    "hokuriku": AlphaPricing(-950, 280, 680),
    "kansai": AlphaPricing(-950, 280, 690),
    "chugoku": AlphaPricing(-950, 280, 680),
    "shikoku": AlphaPricing(-950, 280, 680),
    "kyushu": AlphaPricing(-1090, 430, 830),
}

AREAS = tuple(
    Market(
        code="jp",
        name="Japan",
        area=area,
        currency="JPY",
        calendar=Calendar(_ZONE, 30 * MINUTE),
        gate_closure_ms=HOUR,
        tick=Decimal(10),
        lot_mw=Decimal("0.1"),
        price_range=(10, 999_990),
        stress_prices=_STRESS_PRICES,
        auction=Auction(_ZONE, time(10), time(10, 30), Dated(30)),
        settlement=Dated[Rule](
            AlphaPricing(), ((_PENALTIES_BEGAN, rule), (_ALPHA_ENDED, Published()))
        ),
        # An assumption: 1e-4 for each MWh an hour, which is half a MWh in a period.
        impact=Impact(2e-4, "log"),
        deliberate_imbalance="forbidden",
        lags={
            **dict.fromkeys(_SETTLED, _ALPHA_LAG),
            series.ALPHA_PRICE: _ALPHA_LAG,
            series.ALPHA_PRICE_PROVISIONAL: _ALPHA_LAG,
            series.AVERAGE_MARKET_PRICE: _ALPHA_LAG,
        },
        later_lags=Dated({}, ((_ALPHA_ENDED, dict.fromkeys(_SETTLED, 30)),)),
    )
    for area, rule in _AREA_RULES.items()
)
