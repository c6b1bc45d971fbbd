"""Terna's imbalance prices, which are set for two macro-zones: the north, and all the rest."""

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.adapters.tables.times import labels, placed
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market

_TIME, _ZONE, _PRICE = "Data Riferimento", "Macrozona", "Prezzo di sbilanciamento"


def _read(table: InputTable, market: Market) -> ParsedFile:
    ours = "nord" if market.area == "nord" else "sud"
    zones = table.expect(_ZONE, "nord|sud", "a macro-zone: NORD or SUD")
    if ours not in zones:
        raise InputError(
            f"{table.place} has no prices for macro-zone {ours.upper()}, which area "
            f"{market.area} is in. Check --area."
        )
    table = table.where(zone == ours for zone in zones)
    start = placed(table, _TIME, labels(table, _TIME, day_first=True), market.calendar.zone)
    rows = Intervals.inferred(table, market, start)
    return ParsedFile(rows.read(series.IMBALANCE_PRICE, _PRICE, "EUR/MWh"), rows.warnings())


TERNA_LAYOUTS = (TableLayout("Terna imbalance prices", ("it",), (_TIME, _ZONE, _PRICE), _read),)
