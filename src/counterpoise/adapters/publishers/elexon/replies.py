"""Elexon Insights replies, for Great Britain."""

from typing import Any

from counterpoise.adapters.polling.skipped_rows import check_published
from counterpoise.adapters.publishers.elexon import fuel
from counterpoise.adapters.publishers.parsing import (
    BatchBuilder,
    Record,
    ReplyFormat,
    field_errors,
    first_record,
    instant,
    issue_time,
    label,
    number,
    reply_rows,
    require_market,
    row_errors,
)
from counterpoise.market import series
from counterpoise.market.instants import HOUR, MINUTE, Instant
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

PUBLISHER = "Elexon"

# Transmission demand adds pumping, station load and exports to national demand.
_TRANSMISSION_FORECAST = "transmission_demand_forecast_mw"
_TRANSMISSION_ACTUAL = "transmission_demand_actual_mw"
_HALF_HOUR = 30 * MINUTE

BY_DATASET = {
    "NDF": ("demand", series.DEMAND_FORECAST),
    "TSDF": ("demand", _TRANSMISSION_FORECAST),
    "INDO": ("demand", series.DEMAND_ACTUAL),
    "ITSDO": ("demand", _TRANSMISSION_ACTUAL),
    "WINDFOR": ("generation", series.WIND_FORECAST),
    "FUELHH": ("generation", series.WIND_ACTUAL),
    "DGWS": ("quantity", series.SOLAR_FORECAST),
    "AGWS": ("quantity", series.SOLAR_ACTUAL),
    "IMBALNGC": ("imbalance", series.INDICATED_IMBALANCE),
    "MELNGC": ("margin", series.MARGIN_FORECAST),
}
BY_FIELD = {
    "nationalDemand": series.DEMAND_FORECAST,
    "transmissionSystemDemand": _TRANSMISSION_FORECAST,
    "initialDemandOutturn": series.DEMAND_ACTUAL,
    "initialTransmissionSystemDemandOutturn": _TRANSMISSION_ACTUAL,
    "indicatedImbalance": series.INDICATED_IMBALANCE,
    "indicatedMargin": series.MARGIN_FORECAST,
}
# Wind comes from WINDFOR and FUELHH alone, since DGWS and AGWS count other farms.
WANTED = {"boundary": "N", "fuelType": "WIND", "psrType": "SOLAR"}


def recognises(document: Any) -> bool:
    row = first_record(document, "data")
    empty = isinstance(document, dict) and document.get("data") == []
    return empty or ("startTime" in row and ("settlementDate" in row or "publishTime" in row))


def parse(document: Any, market: Market, name: str) -> list[Batch]:
    """Forecasts keep their publication times. Prices and outturns get none, because Elexon serves
    only their latest revision, whose time says nothing of when they were first known.
    That time still ranks their versions.
    """
    require_market(market, "gb", PUBLISHER, name)
    values, fuels = BatchBuilder(market), fuel.FuelTotals()
    with field_errors(name):
        listed = document["data"] if isinstance(document, dict) else document
        rows = reply_rows(listed, "data", name)
        datasets = document.get("metadata") if isinstance(document, dict) else None
        named = datasets.get("datasets") if isinstance(datasets, dict) else None
        dataset = label(named[0]) if isinstance(named, list) and named else ""
    for index, row in enumerate(rows, 1):
        with row_errors(f"{name}, row {index}"):
            if "systemBuyPrice" in row:
                _add_prices(values, row)
            elif "dataProvider" in row:
                _add_index(values, row)
            elif (label(row.get("dataset")) or dataset) == fuel.DATASET:
                _add_fuel(fuels, row)
            elif all(label(row.get(key) or wanted) == wanted for key, wanted in WANTED.items()):
                _add_power(values, row, label(row.get("dataset")) or dataset)
    with field_errors(name):
        return values.batches() + fuels.batches()


def _issued(row: Record) -> Instant:
    return issue_time(row.get("publishTime") or row.get("createdDateTime"))


def _add_prices(values: BatchBuilder, row: Record) -> None:
    start, issued_at = instant(row["startTime"]), _issued(row)
    short, long = number(row["systemBuyPrice"]), number(row["systemSellPrice"])
    if short == long:
        values.add(series.IMBALANCE_PRICE, start, _HALF_HOUR, short, issued_at=issued_at)
    else:
        values.add(series.PRICE_SHORT, start, _HALF_HOUR, short, issued_at=issued_at)
        values.add(series.PRICE_LONG, start, _HALF_HOUR, long, issued_at=issued_at)
    volume = number(row["netImbalanceVolume"])
    values.add(series.SYSTEM_IMBALANCE, start, _HALF_HOUR, volume, issued_at=issued_at)


def _add_index(values: BatchBuilder, row: Record) -> None:
    """The other provider's rows are nearly all zeros. With no volume, a price means nothing."""
    if label(row["dataProvider"]) == "APXMIDP":
        start, volume = instant(row["startTime"]), number(row["volume"])
        values.add(series.INTRADAY_VOLUME, start, _HALF_HOUR, volume)
        if volume:
            values.add(series.INTRADAY_INDEX, start, _HALF_HOUR, number(row["price"]))


def _add_fuel(fuels: fuel.FuelTotals, row: Record) -> None:
    check_published(issued_at := _issued(row))
    start, mw = instant(row["startTime"]), number(row["generation"])
    fuels.add(label(row["fuelType"]), start, issued_at, mw)


def _add_power(values: BatchBuilder, row: Record, dataset: str) -> None:
    fields = [(field, name) for field, name in BY_FIELD.items() if field in row]
    if not fields and dataset not in BY_DATASET:
        raise ValueError(
            f"the dataset {dataset or 'of this reply'} is not supported; expected system prices, "
            f"MID, {fuel.DATASET} or one of {', '.join(BY_DATASET)}"
        )
    start = instant(row["startTime"])
    for field, name in fields or [BY_DATASET[dataset]]:
        published = _issued(row) if name.endswith("_actual_mw") else instant(row["publishTime"])
        add_power(values, name, dataset, start, number(row[field]), published)


def add_power(
    values: BatchBuilder,
    name: str,
    dataset: str,
    start: Instant,
    mw: float | None,
    published: Instant,
) -> None:
    length_ms = HOUR if dataset == "WINDFOR" and start % HOUR == 0 else _HALF_HOUR
    if name == series.INDICATED_IMBALANCE and mw is not None:
        mw = -mw  # Elexon gives generation minus demand.
    if name.endswith("_actual_mw"):
        values.add(name, start, length_ms, mw, issued_at=published)
    else:
        values.add(name, start, length_ms, mw, published)


ELEXON_REPLIES = ReplyFormat(PUBLISHER, recognises, parse)
