"""Quarter-hourly imbalance prices exported from Elia Open Data, with field names or labels."""

from counterpoise.adapters.files.intervals import Intervals
from counterpoise.adapters.files.layout import Layout, Reading
from counterpoise.adapters.files.sides import imbalance_prices
from counterpoise.adapters.files.table import Table
from counterpoise.adapters.files.times import instants
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market

_TIME, _IMBALANCE, _PRICE = "datetime", "systemimbalance", "imbalanceprice"
_LONG, _SHORT = "positiveimbalanceprice", "negativeimbalanceprice"
_MARGINAL = {
    series.PRICE_UP: "marginalincrementalprice",
    series.PRICE_DOWN: "marginaldecrementalprice",
}
_UNIT = "EUR/MWh"


def _read(table: Table, market: Market) -> Reading:
    start = instants(table, _TIME, table.options.zone)
    step = market.calendar.period_ms
    coded = table.keys("resolutioncode") if table.has("resolutioncode") else []
    if "pt1m" in coded or table.has("quarterhour"):
        raise InputError(
            f"{table.place} holds Elia's running estimates by the minute, not settlement prices. "
            "Import the quarter-hourly dataset, or the minute data as a JSON export."
        )
    for row, code in enumerate(coded):
        if code != "pt15m":
            raise table.fault(row, "is not the expected PT15M", "resolutioncode")
    rows = Intervals(table, market, start, step)
    # Elia gives average power, and counts a short system as negative.
    imbalance = -rows.values(series.SYSTEM_IMBALANCE, _IMBALANCE, "MW")
    batches = rows.batches(series.SYSTEM_IMBALANCE, imbalance)
    if table.has(_PRICE):
        batches += rows.read(series.IMBALANCE_PRICE, _PRICE, _UNIT)
    else:
        short = rows.values(series.PRICE_SHORT, _SHORT, _UNIT)
        batches += imbalance_prices(rows, short, rows.values(series.PRICE_LONG, _LONG, _UNIT))
    for name, column in _MARGINAL.items():
        if table.has(column):
            batches += rows.read(name, column, _UNIT)
    return Reading(batches)


IMBALANCE_PRICES = Layout(
    "Elia imbalance prices", ("be",), (_TIME, _IMBALANCE, f"{_PRICE}|{_LONG}"), _read
)
