"""An outside file's times, volumes, prices and amounts, in our units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import StrEnum
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.tables import times, units
from counterpoise.adapters.tables.grids import Cell
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.adapters.tables.table import InputTable, key_of, quoted
from counterpoise.bot.office.reconcile.columns import HeadedColumn, Holds
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE, Instant
from counterpoise.market.orders import exact
from counterpoise.market.rules import Market

Amounts = list[Decimal | None]

_SCALES = {"k": Decimal("0.001"), "m": Decimal(1), "g": Decimal(1000)}
_CLOCK = r"\d\d?:\d\d(?::\d\d)?"
_RANGE = re.compile(rf"((?:.*[ T])?{_CLOCK}) ?[-\u2013] ?(\d\d?):(\d\d)")
_ZONES = {
    **dict.fromkeys(("cet", "cest", "cetcest"), "Europe/Brussels"),
    **dict.fromkeys(("bst", "gmtbst", "uk", "uktime"), "Europe/London"),
    **dict.fromkeys(("utc", "gmt", "z"), "UTC"),
    "jst": "Asia/Tokyo",
}
_CURRENCY_SIGNS = {"GBP": "£", "EUR": "€", "JPY": "[¥円]"}
_QUARTER_MS = 15 * MINUTE


class FileKind(StrEnum):
    TRADES = "trades"
    SETTLEMENT = "settlement"


@dataclass(frozen=True)
class StatedTerms:
    """What the user has said about the file."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    kind: FileKind | None = None
    unit: str = ""
    volume_sign: int | None = None
    """1 if a positive volume is bought, or long. -1 if it is sold, or short."""
    amount_sign: int | None = None
    """1 if we receive a positive amount."""
    columns: Mapping[str, str] = field(default_factory=dict)
    span_given: bool = False


@dataclass(frozen=True, slots=True)
class StatedVolume:
    amount: Decimal
    is_energy: bool

    def mwh(self, duration_ms: int) -> Decimal:
        return self.amount if self.is_energy else self.amount * duration_ms / HOUR


@dataclass
class StatedTable:
    table: InputTable
    columns: Mapping[Holds, HeadedColumn]
    kind: FileKind
    market: Market
    terms: StatedTerms
    notes: list[str]
    """How the file was read, wherever it left that open."""

    def first(self, *choices: Holds) -> Holds | None:
        return next((holds for holds in choices if holds in self.columns), None)

    def at(self, holds: Holds) -> int:
        column = self.columns[holds]
        if column.rivals:
            twins = " and ".join(quoted(self.table.header[n]) for n in (column.at, *column.rivals))
            raise InputError(
                f"{self.table.place} has columns {twins}. Remove or rename all but one."
            )
        return column.at

    def texts(self, holds: Holds) -> list[str]:
        if holds not in self.columns:
            return [""] * len(self.table.rows)
        return self.table.texts(self.at(holds))

    def lacks(self, what: str, name: str) -> InputError:
        return InputError(
            f"{self.table.place} has no column for {what}. Name it with --column {name}=HEADING."
        )

    def delivery(self) -> tuple[list[Instant], list[Instant | None]]:
        """Each row's start, and its end if the file or the user says."""
        step, length = self.market.calendar.period_ms, self.terms.reading.interval_ms
        holds, ends = self.first(Holds.START, Holds.PERIOD, Holds.TIME, Holds.DAY), None
        if holds is None or holds is Holds.DAY:
            holds = Holds.DAY
            if not all(":" in text for text in self.texts(holds)):
                raise self.lacks("the start of delivery, or its period's number", "start")
        texts = self.texts(holds)
        if Holds.DAY in self.columns and all(re.fullmatch(r"[\d.,]{1,5}", t) for t in texts):
            if holds is not Holds.PERIOD and not length:
                problem = "numbers the day's periods, but not how long they are"
                raise self.table.flag_needed(0, problem, self.at(holds), "Give --minutes")
            days, zone = times.local_days(self.table, self.at(Holds.DAY)), self._zone(holds)
            starts = times.numbered(self.table, days, self.at(holds), zone, length or step)
            ends = starts + (length or step)
        elif lengths := _range_lengths(texts):
            starts = self.instants(holds, [_RANGE.sub(r"\1", text) for text in texts])
            ends = starts + lengths
        else:
            starts = self.instants(holds)
            ends = self._ends(holds, starts) if Holds.END in self.columns else None
        if len(odd := np.flatnonzero(starts % _QUARTER_MS)):
            problem = "is not on a quarter-hour, as the start of delivery must be"
            raise self.table.fault(int(odd[0]), problem, self.at(holds))
        if ends is None and length:
            ends = starts + length
        return starts.tolist(), [None] * len(starts) if ends is None else ends.tolist()

    def _ends(self, start: Holds, starts: Ints) -> Ints:
        """From the written lengths, so that an end in the hour that repeats needs no offset."""
        first, last = self._labels(start), self._labels(Holds.END)
        lengths = last.wall - first.wall
        if all(re.fullmatch(_CLOCK, text) for text in self.texts(Holds.END)):
            lengths = (lengths - 1) % DAY + 1
        local, calendar = last.offset == times.NO_OFFSET, self.market.calendar
        zoned = Calendar(self._zone(start), calendar.period_ms)
        ends: Ints = np.where(local, starts + lengths, last.wall - last.offset)
        for change in (HOUR, -HOUR):
            other, wall = ends + change, first.wall + lengths
            moved = (zoned.local(other) == wall) & ((zoned.local(ends) != wall) | (ends <= starts))
            ends = np.where(local & moved & (other > starts), other, ends)
        if len(odd := np.flatnonzero((ends <= starts) | (ends > starts + DAY + HOUR))):
            problem = "must come after the start, and within a day of it"
            raise self.table.fault(int(odd[0]), problem, self.at(Holds.END))
        return ends

    def instants(self, holds: Holds, texts: list[str] | None = None) -> Ints:
        written, zone = self._labels(holds, texts), self._zone(holds)
        unsaid = not self.terms.reading.zone and not self._headed_zone(holds)
        note = f"Times with no offset were read as {zone.key}. For another zone, give --timezone."
        if unsaid and (written.offset == times.NO_OFFSET).any() and note not in self.notes:
            self.notes.append(note)
        return times.placed(self.table, self.at(holds), written, zone)

    def _labels(self, holds: Holds, texts: list[str] | None = None) -> times.WrittenTimes:
        texts = texts or self.texts(holds)
        if Holds.DAY in self.columns and all(re.match(r"\d\d?:", text) for text in texts):
            days = times.local_days(self.table, self.at(Holds.DAY)).astype("datetime64[D]")
            texts = [f"{day} {clock}" for day, clock in zip(days, texts, strict=True)]
        return times.labels(self.table, self.at(holds), texts)

    def _zone(self, holds: Holds) -> ZoneInfo:
        return self.terms.reading.zone or self._headed_zone(holds) or self.market.calendar.zone

    def _headed_zone(self, holds: Holds) -> ZoneInfo | None:
        name = _ZONES.get(units.unit_key(self._unit(holds)))
        return ZoneInfo(name) if name else None

    def _unit(self, holds: Holds) -> str:
        return self.columns[holds].note or self.table.unit_below(self.at(holds))

    def volumes(self, holds: Holds) -> list[StatedVolume | None]:
        found: list[StatedVolume | None] = []
        headed = self._unit(holds)
        for row, (amount, unit) in enumerate(
            zip(self._amounts(holds), self.texts(Holds.UNIT), strict=True)
        ):
            if amount is None:
                found.append(None)
                continue
            keys = (units.unit_key(each) for each in (headed, unit, self.terms.unit))
            key = next((key for key in keys if re.fullmatch("[kmg]wh?", key)), None)
            if key is None:
                advice = "Which is it? Give --unit MW or --unit MWh"
                raise self.table.flag_needed(row, "may be in MW or in MWh", self.at(holds), advice)
            found.append(StatedVolume(amount * _SCALES[key[0]], key.endswith("h")))
        return found

    def netted(self, plus: Holds, minus: Holds) -> list[StatedVolume | None]:
        """From a column for each direction. The second's own sign, if it has one, says nothing."""
        nothing: list[StatedVolume | None] = [None] * len(self.table.rows)
        pairs = (self.volumes(each) if each in self.columns else nothing for each in (plus, minus))
        found: list[StatedVolume | None] = []
        for row, (one, other) in enumerate(zip(*pairs, strict=True)):
            if one and other and one.is_energy != other.is_energy:
                raise self.table.fault(row, "has one volume in MW and one in MWh. Use one unit")
            net = (one.amount if one else Decimal(0)) - (abs(other.amount) if other else 0)
            given = one or other
            found.append(StatedVolume(net, given.is_energy) if given else None)
        return found

    def sided(self, holds: Holds, plus: str, minus: str) -> list[StatedVolume | None]:
        """Signed by the side column, whose words match one of these patterns."""
        found: list[StatedVolume | None] = []
        signs: dict[bool, bool] = {}
        pairs = zip(self.volumes(holds), map(key_of, self.texts(Holds.SIDE)), strict=True)
        for row, (volume, side) in enumerate(pairs):
            if volume and volume.amount:
                positive = bool(re.fullmatch(plus, side))
                if not positive and not re.fullmatch(minus, side):
                    words = f"{plus.split('|')[0]} or {minus.split('|')[0]}"
                    raise self.table.fault(row, f"should be {words}", self.at(Holds.SIDE))
                if signs.setdefault(positive, volume.amount > 0) != (volume.amount > 0):
                    problem = f"has another sign than the earlier rows marked {side}. Correct it"
                    raise self.table.fault(row, problem, self.at(holds))
                size = abs(volume.amount)
                found.append(StatedVolume(size if positive else -size, volume.is_energy))
            else:
                found.append(volume)
        return found

    def prices(self, holds: Holds | None) -> Amounts:
        if holds is None:
            return [None] * len(self.table.rows)
        currency, unit = self.market.currency, self._unit(holds)
        values = self._numbers(holds)
        plain = units.unit_key(unit) in ("", "mwh") or units.is_currency(unit, currency)
        try:
            return _exact(values if plain else units.converted(values, unit, "price", currency, 1))
        except ValueError as error:
            heading = quoted(self.table.header[self.at(holds)])
            raise InputError(f"{self.table.place}, column {heading}: {error}.") from None

    def money(self, holds: Holds | None) -> Amounts:
        if holds is None or holds not in self.columns:
            return [None] * len(self.table.rows)
        currency, unit = self.market.currency, self._unit(holds)
        if units.unit_key(unit) and not units.is_currency(unit, currency):
            heading = quoted(self.table.header[self.at(holds)])
            raise InputError(f"{self.table.place} has {heading}. Give sums in {currency}.")
        return self._amounts(holds)

    def check_currency(self) -> None:
        for row, text in enumerate(self.texts(Holds.CURRENCY)):
            if text and not units.is_currency(text, self.market.currency):
                problem = f"is not {self.market.currency}, which this bot trades in. Check --state"
                raise self.table.fault(row, problem, self.at(Holds.CURRENCY))

    def _amounts(self, holds: Holds) -> Amounts:
        return _exact(self._numbers(holds))

    def _numbers(self, holds: Holds) -> Floats:
        """A spreadsheet writes the currency into each cell that is formatted as money."""
        at, currency = self.at(holds), self.market.currency
        sign = re.compile(rf" ?({currency}|{_CURRENCY_SIGNS.get(currency, currency)}) ?")

        def bare(cell: Cell) -> Cell:
            return sign.sub("", cell) if isinstance(cell, str) else cell

        rows = [(*row[:at], bare(row[at]), *row[at + 1 :]) for row in self.table.rows]
        return numbers(replace(self.table, rows=rows), at)


def _exact(values: Floats) -> Amounts:
    return [None if np.isnan(value) else exact(value) for value in values.tolist()]


def _range_lengths(texts: list[str]) -> list[int]:
    """Of cells such as 17:00-17:30. Empty if they are not, as when the ending is an offset."""
    lengths = []
    for text in texts:
        if not (found := _RANGE.fullmatch(text)):
            return []
        hour, minute = map(int, re.split("[ T]", found[1])[-1].split(":")[:2])
        length = ((int(found[2]) - hour) * HOUR + (int(found[3]) - minute) * MINUTE) % DAY
        if not 0 < length <= 4 * HOUR:
            return []
        lengths.append(length)
    return lengths
