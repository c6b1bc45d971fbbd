"""JEPX's spot and intraday results."""

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market import series
from counterpoise.market.instants import from_iso
from counterpoise.market.rules import Market

ALPHA_RULE_ENDED = from_iso("2022-04-01T00:00+09:00")
"""Before this, JEPX published the imbalance price. Since then, a service of its own does."""
AREA_NAMES = {
    "hokkaido": "北海道",
    "tohoku": "東北",
    "tokyo": "東京",
    "chubu": "中部",
    "hokuriku": "北陸",
    "kansai": "関西",
    "chugoku": "中国",
    "shikoku": "四国",
    "kyushu": "九州",
}
PROXY_LABEL = (
    "Proxy: where it comes from JEPX's spot files (before April 2022), system_imbalance_mwh is "
    "not measured. It is implied from α, as ln α / 0.0001 MWh an hour. That slope is an "
    "assumption, and profit scales inversely with it."
)

_WHEN = ("年月日|受渡日", "時刻コード")
_SYSTEM_PRICE = "システムプライス"
_AVERAGE = "スポット・時間前平均価格"
_FINAL = f"α確報値×{_AVERAGE}"
_PROVISIONAL = f"α速報値×{_AVERAGE}"
_INDEX, _VOLUME = "平均", "約定量合計"
_UNIT = "円/kWh"
_PROXY_SLOPE_PER_MW = 1e-4


def _spot(table: InputTable, market: Market) -> ParsedFile:
    rows = Intervals.numbered(table, market, *_WHEN)
    area = AREA_NAMES.get(market.area)
    column = f"エリアプライス{area}" if area else _SYSTEM_PRICE
    batches = rows.read(series.DAY_AHEAD_PRICE, column, _UNIT)
    if not table.has(_FINAL):
        return ParsedFile(batches)
    average = rows.values(series.AVERAGE_MARKET_PRICE, _AVERAGE, _UNIT)
    final = rows.values(series.ALPHA_PRICE, _FINAL, _UNIT)
    batches += rows.batches(series.AVERAGE_MARKET_PRICE, average)
    batches += rows.batches(series.ALPHA_PRICE, final)
    batches += rows.batches(series.IMBALANCE_PRICE, final)
    if table.has(_PROVISIONAL):
        batches += rows.read(series.ALPHA_PRICE_PROVISIONAL, _PROVISIONAL, _UNIT)
    alpha = np.where((final > 0) & (average > 0), final, np.nan) / average
    implied_mwh = np.log(alpha) / _PROXY_SLOPE_PER_MW * market.calendar.period_hours
    proxy = rows.batches(series.SYSTEM_IMBALANCE, implied_mwh.round(6))
    return ParsedFile(batches + proxy, labels=[PROXY_LABEL] if proxy else [])


def _intraday(table: InputTable, market: Market) -> ParsedFile:
    rows = Intervals.numbered(table, market, *_WHEN)
    # The volume was given in MWh/h, and is now in kWh; only the heading tells which.
    volume = rows.values(series.INTRADAY_VOLUME, _VOLUME, "MWh/h", "kWh")
    price = np.where(volume == 0, np.nan, rows.values(series.INTRADAY_INDEX, _INDEX, _UNIT))
    return ParsedFile(
        rows.batches(series.INTRADAY_INDEX, price) + rows.batches(series.INTRADAY_VOLUME, volume)
    )


JEPX_LAYOUTS = (
    TableLayout("JEPX spot results", ("jp",), (*_WHEN, _SYSTEM_PRICE), _spot),
    TableLayout("JEPX intraday results", ("jp",), (*_WHEN, _INDEX, _VOLUME), _intraday),
)
