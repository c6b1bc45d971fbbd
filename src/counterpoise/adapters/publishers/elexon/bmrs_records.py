"""Gives the former BMRS's CSV files the plain shape, and the field names, of its XML."""

from collections.abc import Sequence

from counterpoise.adapters.tables.grids import Cell, CellGrid
from counterpoise.adapters.tables.table import HEADER_SEARCH_ROWS, text_of

FUEL_CODES = (
    *("CCGT", "OIL", "COAL", "NUCLEAR", "WIND", "PS", "NPSHYD", "OCGT", "OTHER", "INTFR"),
    *("INTIRL", "INTNED", "INTEW", "BIOMASS", "INTNEM", "INTELEC", "INTIFA2", "INTNSL", "INTVKL"),
)
PUBLISHED = "publishingPeriodCommencingTime"
WIND_FORECASTS = {
    f"{issue}ForecastPublishingPeriodCommencingTime": f"{issue}ForecastSpnGeneration"
    for issue in ("initial", "latest")
}
WIND_OUTTURN = "fuelTypeGeneration"

_WHEN = ("settlementDate", "settlementPeriod")
_PRICES = (*_WHEN, "systemSellPrice", "systemBuyPrice")
_DEMAND = (*_WHEN, "systemZone", PUBLISHED, "demand")
_WIND = (*_WHEN, *(name for pair in WIND_FORECASTS.items() for name in pair), "", WIND_OUTTURN)
_FIELDS = {
    "SSB": (*_PRICES, "", "", "", "indicativeNetImbalanceVolume"),
    "MID": ("marketIndexDataProviderId", *_WHEN, "marketIndexPrice", "marketIndexVolume"),
    "FUELHH": (*_WHEN, *FUEL_CODES),
    "FUELINST": (*_WHEN, PUBLISHED, *FUEL_CODES),
    **dict.fromkeys(("WIND", "WINDFORFUELHH"), _WIND),
    **dict.fromkeys(("INDO", "ITSDO", "DANF", "DATF"), _DEMAND),
}
_SSB_WIDTH = 21
_END = "<EOF>"


def plain_grids(grid: CellGrid) -> list[CellGrid] | None:
    """None for a file that is not the BMRS's."""
    opening = [_mark(row[:1]) for row in grid.rows[:HEADER_SEARCH_ROWS]]
    if "HDR" in opening:
        return _by_record_type(grid) or None
    if not any(mark.startswith("*") for mark in opening):
        return None
    kept = [at for at, row in enumerate(grid.rows) if not _is_remark(row[:1], row[1:])]
    rows = [[_without_end(cell) for cell in grid.rows[at]] for at in kept]
    return [grid._replace(rows=rows, lines=[grid.lines[at] for at in kept])]


def _mark(cells: Sequence[Cell]) -> str:
    return "".join(map(text_of, cells)).upper()


def _is_remark(first: Sequence[Cell], others: Sequence[Cell]) -> bool:
    return _mark(first) == _END or (_mark(first).startswith("*") and not _mark(others))


def _without_end(cell: Cell) -> Cell:
    return cell.removesuffix(_END) if isinstance(cell, str) else cell


def _by_record_type(grid: CellGrid) -> list[CellGrid]:
    """Between HDR and FTR there are no headings, and each row begins with its type."""
    found: dict[str, list[int]] = {}
    for at, row in enumerate(grid.rows):
        found.setdefault(_mark(row[:1]), []).append(at)
    if not found.keys() & _FIELDS.keys():
        return []
    grids = []
    for kind, places in found.items():
        rows = [grid.rows[at] for at in places]
        if kind in ("", "HDR", "FTR") or not _mark(rows[0][1:]):
            continue
        width = max(map(len, rows))
        # Narrower system prices are from before a column was added ahead of the volume.
        fields = _PRICES if kind == "SSB" and width < _SSB_WIDTH else _FIELDS.get(kind, ())
        header = ["recordType", *fields, *[""] * width][:width]
        lines = [0, *(grid.lines[at] for at in places)]
        cut_short = grid.open_ended and lines[-1] == grid.lines[-1]
        grids.append(CellGrid(grid.place, [header, *rows], lines, grid.separator, kind, cut_short))
    return grids
