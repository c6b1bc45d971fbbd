"""Flags for a table in no known layout, going by its headings and first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from counterpoise.adapters.tables.grids import CellGrid
from counterpoise.adapters.tables.mapping import doubts
from counterpoise.adapters.tables.mapping.columns import THROUGH, has_date, likely_table
from counterpoise.adapters.tables.mapping.day_rows import likely_span
from counterpoise.adapters.tables.mapping.directions import direction_of
from counterpoise.adapters.tables.mapping.heading_units import unit_of_cell, units_in
from counterpoise.adapters.tables.numbers import is_missing, is_number
from counterpoise.adapters.tables.options import FlagChoice, ReadOptions
from counterpoise.adapters.tables.ranges import holds_ranges
from counterpoise.adapters.tables.series_names import KNOWN_NAMES
from counterpoise.adapters.tables.table import InputTable, key_of, quoted
from counterpoise.adapters.tables.units import words_of
from counterpoise.market import series
from counterpoise.market.rules import Market

UNKNOWN_SERIES = "SERIES"

_SAMPLE = 200
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.IGNORECASE)
_TIME_WORD = re.compile("date|datum|time|day|dag|tijd|zeit|data")
_LABELS = frozenset(
    ("id", "mpan", "mprn", "ean", "serial", "week", "year", "month", "capacity", "index", "unnamed")
)
_PRICE = "price|prijs|preis|prix|prezzo|(eur|gbp|jpy|€|£).?[km]wh"
_FORECAST = "forecast|predict|progno|expected|verwacht"
_OUTPUT = "output|export|generat|produc|inject|power|energ|meter|yield|teruglever|opwek"
# The first whose patterns all match counts.
_SERIES = (
    (series.IMBALANCE_PRICE, (_PRICE, "imb|onbalans|system")),
    (series.DAY_AHEAD_PRICE, (_PRICE, "day.?ahead|spot|auction|^da[ _]")),
    (None, (_PRICE,)),
    (series.SYSTEM_IMBALANCE, ("imbalance|onbalans|^niv",)),
    (series.DEMAND_FORECAST, ("demand|load", _FORECAST)),
    (series.DEMAND_ACTUAL, ("(national|system|total).?(demand|load)",)),
    (None, ("speed|direction|reactive|factor|cost|temperature",)),
    (series.WIND_FORECAST, ("wind", _FORECAST, "embedded|national|shore|total")),
    (series.SOLAR_FORECAST, ("solar", _FORECAST, "embedded|national|total")),
    (series.ASSET_FORECAST, (_FORECAST, f"{_OUTPUT}|[km]w")),
    (series.ASSET_OUTPUT, (_OUTPUT,)),
)


@dataclass
class MappingProposal:
    table: InputTable
    flags: list[FlagChoice] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    """What the file does not show."""

    def add(self, flag: str, at: int, role: str) -> None:
        self.flags.append(FlagChoice(flag, self.table.name(at)))
        self.table.note(at, role)


def propose(
    sheets: Sequence[CellGrid], market: Market, options: ReadOptions
) -> MappingProposal | None:
    """None if no table has dates and numbers."""
    for sheet in sheets:
        if (table := likely_table(sheet, options)) is None:
            continue
        proposal = MappingProposal(table.take(range(min(len(table.rows), _SAMPLE))))
        if len(sheets) > 1:
            proposal.flags.append(FlagChoice("--sheet", sheet.sheet))
        if _add_times(proposal) and _add_series(proposal, market):
            return proposal
    return None


def _filled(table: InputTable, at: int) -> list[str]:
    return [text for text in doubts.peek(table, at) if not is_missing(text)]


def _add_times(proposal: MappingProposal) -> bool:
    table = proposal.table
    dated = [at for at in range(len(table.header)) if _holds_dates(table, at)]
    for at in [at for at in dated if doubts.is_publication_heading(table.header[at])][:1]:
        if len(dated) > 1:
            proposal.add("--known-at", at, "when the row became known")
            dated.remove(at)
    if not dated:
        return False
    # Stamps say more than dates, and those in UTC are never ambiguous.
    dated.sort(key=lambda at: (not _is_stamped(table, at), "utc" not in key_of(table.header[at])))
    dated.sort(key=lambda at: doubts.says_end(table.header[at]) or not _is_stamped(table, at))
    clocks = [at for at in range(len(table.header)) if _holds_clocks(table, at)]
    if _is_stamped(table, dated[0]):
        _add_stamps(proposal, [at for at in dated if _is_stamped(table, at)])
        return True
    period = _period_column(table)
    # Periods count within the date that stands beside them.
    day = dated[0] if period is None else min(dated, key=lambda at: abs(at - period))
    proposal.add("--time", day, "date")
    if period is not None:
        proposal.add("--period", period, "period of the day")
    elif clocks:
        _add_stamps(proposal, sorted(clocks, key=lambda at: doubts.says_end(table.header[at])))
    elif (hour := _period_column(table, first=0)) is not None:
        proposal.add("--time", hour, "hour")
    return True


def _add_stamps(proposal: MappingProposal, found: Sequence[int]) -> None:
    table, (first, *others) = proposal.table, found
    proposal.add("--time", first, "time")
    if holds_ranges(_filled(table, first)) or doubts.says_start(table.header[first]):
        for at in [at for at in others if doubts.says_end(table.header[at])][:1]:
            proposal.add("--end", at, "end")
    elif doubts.says_end(table.header[first]):
        proposal.flags.append(FlagChoice("--time-is-end"))
    else:
        proposal.unknown.append(
            f"whether {quoted(table.name(first))} holds starts. If it holds ends, add --time-is-end"
        )


def _holds_dates(table: InputTable, at: int) -> bool:
    serial = bool(_TIME_WORD.search(key_of(table.header[at])))
    texts = _filled(table, at)[:20]
    named = serial or not _is_label(table.header[at])
    return named and 2 * sum(has_date(text, serial=serial) for text in texts) > len(texts)


def _is_stamped(table: InputTable, at: int) -> bool:
    """Whether it has times of day as well."""
    timed = (t for t in _filled(table, at) if re.search(r":|\d{10}|^\d{5}[.,]| \d\d?[. ]", t))
    return any(not re.search(r"[T ]0?0:00(:00)?(\.0+)?Z?$", text) for text in timed)


def _holds_clocks(table: InputTable, at: int) -> bool:
    texts = _filled(table, at)
    ranged = holds_ranges(texts) and not has_date(texts[0])
    return ranged or (bool(texts) and bool(_CLOCK.fullmatch(texts[0])))


def _period_column(table: InputTable, first: int = 1) -> int | None:
    for at in doubts.unread_columns(table):
        texts = _filled(table, at)
        if texts and all(text.isdecimal() and len(text) < 4 for text in texts):
            counts = [int(text) for text in texts]
            counting = not any(table.header) and counts[:2] == [1, 2]
            if min(counts) >= first and (
                counting or doubts.PERIOD_HEADING.search(key_of(table.header[at]))
            ):
                return at
    return None


def _add_series(proposal: MappingProposal, market: Market) -> bool:
    table = proposal.table
    valued = [at for at in doubts.unread_columns(table) if _holds_values(table, at)]
    dates_only = [role for role in table.notes.roles.values() if "known" not in role] == ["date"]
    if dates_only and (span := likely_span(table) or _unheaded_span(table, valued)):
        _map(proposal, series.ASSET_OUTPUT, span)
        first, last = map(table.column, span.split(THROUGH, 1))
        for at in range(first, last + 1):
            table.note(at, "an interval of the day")
        return True
    valued.sort(key=lambda at: direction_of(table.header[at]) < 0)
    # Exchanges list every area's price.
    valued.sort(key=lambda at: market.code.upper() not in words_of(table.header[at]))
    named: dict[str, list[int]] = {}
    for at in valued:
        if name := _likely_series(table, at, market, alone=len(valued) == 1):
            if name == series.DEMAND_ACTUAL and any(f.flag == "--known-at" for f in proposal.flags):
                name = series.DEMAND_FORECAST
            named.setdefault(name, []).append(at)
    for name, (at, *others) in named.items():
        _map(proposal, name, table.name(at))
        table.note(at, name)
        if others:
            listed = ", ".join(quoted(table.name(n)) for n in others[:5])
            proposal.unknown.append(f"whether {name} should rather be, or should add, {listed}")
    if valued and not named:
        valued.sort(key=lambda at: not re.search(_PRICE, table.header[at].casefold()))
        proposal.flags.append(FlagChoice("--map", f"{UNKNOWN_SERIES}={table.name(valued[0])}"))
        proposal.unknown.append(
            "which series it holds. Replace SERIES with a name such as day_ahead_price, "
            "imbalance_price or asset_output_mwh, and check its column"
        )
    for at in (at for at in valued if at not in table.notes.roles):
        table.note(at, "ignored: numbers, which another --map could read")
    return bool(valued)


def _map(proposal: MappingProposal, name: str, column: str) -> None:
    proposal.flags.append(FlagChoice("--map", f"{name}={column}"))
    if key_of(column) == key_of(name):
        return
    if name == series.ASSET_OUTPUT and direction_of(column) < 0:
        proposal.flags.append(FlagChoice("--negate", name))
        proposal.unknown.append(f"whether {quoted(column)} is what your asset draws, a guess")
        return
    sign = {
        series.ASSET_OUTPUT: f". If it is consumption, add --negate {name}",
        series.SYSTEM_IMBALANCE: f". If positive means a long system, add --negate {name}",
    }
    proposal.unknown.append(f"whether {quoted(column)} is {name}, a guess{sign.get(name, '')}")


def _holds_values(table: InputTable, at: int) -> bool:
    texts = _filled(table, at)
    unheaded_index = at == 0 and not table.header[0] and any(table.header)
    numeric = 2 * sum(map(is_number, texts)) > len(texts)
    return numeric and not unheaded_index and not _is_label(table.header[at])


def _is_label(heading: str) -> bool:
    return bool(_LABELS & {word.casefold() for word in words_of(heading)})


def _unheaded_span(table: InputTable, valued: Sequence[int]) -> str | None:
    count = next((n for n in (288, 96, 48, 24) if 0 <= len(valued) - n <= n // 24), None)
    if count is None or any(table.header):
        return None
    return f"{table.name(valued[0])}{THROUGH}{table.name(valued[count - 1])}"


def _likely_series(table: InputTable, at: int, market: Market, *, alone: bool) -> str | None:
    heading = table.header[at].casefold()
    if (name := re.sub(r"\W+", "_", heading)) in KNOWN_NAMES:
        return name
    texts = [heading]
    if alone or key_of(heading) in (market.code, market.area or None):
        texts.append(" ".join([heading, *table.titles]).casefold())
    for likely, patterns in _SERIES:
        if any(all(re.search(pattern, text) for pattern in patterns) for text in texts):
            return likely
    beside = alone and any(unit_of_cell(text) for text in map(str, table.rows[0]))
    return series.ASSET_OUTPUT if beside or units_in(heading, series.ASSET_OUTPUT) else None
