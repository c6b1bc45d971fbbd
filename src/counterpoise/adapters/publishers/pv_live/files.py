"""PV_Live's export, which stamps each interval with its end, in UTC."""

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.table import InputTable, quoted
from counterpoise.adapters.tables.times import instants
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market

_END, _OUTPUT = "datetime_gmt|datetime_utc", "generation_mw"
_REGION = "gsp_id|pes_id|region_id|ggd_id"
_CAPACITY = "installedcapacity_mwp|capacity_mwp"
_ABOVE_ANY_REGION_MW = 5000


def _read(table: InputTable, market: Market) -> ParsedFile:
    table, warnings = _national(table)
    ends = instants(table, _END, table.options.zone)
    table.note(_END, "end")
    rows = Intervals.inferred(table, market, ends, ends=True)
    return ParsedFile(rows.read(series.SOLAR_ACTUAL, _OUTPUT, "MW"), warnings + rows.warnings())


def _national(table: InputTable) -> tuple[InputTable, list[str]]:
    if not table.has(_REGION):
        size = _CAPACITY if table.has(_CAPACITY) else _OUTPUT
        if (numbers(table, size) > _ABOVE_ANY_REGION_MW).any():
            return table, []
        return table, ["It names no region, and was taken for the whole of Great Britain."]
    national = numbers(table, _REGION) == 0
    table.note(_REGION, "region; 0 is the nation")
    if not national.any():
        raise InputError(
            f"{table.place} is PV_Live's data for regions only. Download the national series, "
            f"whose {quoted(table.heading(_REGION))} is 0."
        )
    others = f"Left out {(~national).sum():,} regional rows. Only the national ones were read."
    return table.where(national), [] if national.all() else [others]


PV_LIVE_LAYOUTS = (TableLayout("PV_Live solar output", ("gb",), (_END, _OUTPUT), _read),)
