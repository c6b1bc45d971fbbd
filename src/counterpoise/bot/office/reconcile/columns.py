"""Finds what each column of an outside file holds, by the names that such files give them."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from counterpoise.adapters.tables.grids import Cell
from counterpoise.adapters.tables.table import key_of, text_of


class Holds(Enum):
    START = auto()
    END = auto()
    DAY = auto()
    PERIOD = auto()
    TIME = auto()
    """A trade's own time, unless no other column gives the delivery."""
    TRADED_AT = auto()
    TRADE_ID = auto()
    SESSION = auto()
    STATUS = auto()
    SIDE = auto()
    VOLUME = auto()
    BOUGHT = auto()
    SOLD = auto()
    UNIT = auto()
    PRICE = auto()
    FEE = auto()
    CURRENCY = auto()
    IMBALANCE = auto()
    LONG = auto()
    SHORT = auto()
    METER = auto()
    IMBALANCE_PRICE = auto()
    IMBALANCE_AMOUNT = auto()
    AMOUNT = auto()
    CHARGE = auto()
    """An amount that we pay."""


_SIZE = "(volume|quantity|qty|energy)"
_WHEN = "(time|timestamp|datetime|at)"
# Where a file has several names of one row, the earlier in the row is read.
_NAMES = {
    Holds.START: (
        f"(delivery|dlvry|contract|period|interval|isp|settlement)(period)?(start|from|begin){_WHEN}?",
        f"(start|from|begin)({_WHEN}|date)?",
        "delivery(time|period|hour|interval)?",
    ),
    Holds.END: (
        f"(delivery|dlvry|contract|period|interval|isp|settlement)(period)?(end|to|until){_WHEN}?",
        f"(end|to|until)({_WHEN}|date)?",
    ),
    Holds.DAY: ("(delivery|settlement|sett)(date|day)", "date|day|datum"),
    Holds.PERIOD: ("(settlement|sett)period(id|no|number)?|sp|isp|ptu", "period(no|number)?"),
    Holds.TIME: ("time|timestamp|datetime",),
    Holds.TRADED_AT: (f"(traded?|execution|executed|exec|deal|transaction){_WHEN}",),
    Holds.TRADE_ID: (
        "(trade|deal|execution|transaction)(id|no|nr|number|ref|reference)",
        "id|ref|reference|trade|deal",
    ),
    Holds.SESSION: ("session|segment|market|markettype",),
    Holds.STATUS: ("(trade)?(state|status)",),
    Holds.SIDE: ("(trade)?(side|direction)|buy(or)?sell|bs|long(or)?short",),
    Holds.VOLUME: (f"(traded?|net|signed)?{_SIZE}|power|size",),
    Holds.BOUGHT: (f"(buy|bought|purchased?){_SIZE}?|{_SIZE}(buy|bought)",),
    Holds.SOLD: (f"(sell|sold|sales?){_SIZE}?|{_SIZE}(sell|sold)",),
    Holds.UNIT: (f"{_SIZE}?units?|uom",),
    Holds.PRICE: ("(traded?|unit|execution|deal|clearing)?price",),
    Holds.FEE: ("(trading|exchange|total)?(fees?|commission)",),
    Holds.CURRENCY: ("currency|ccy",),
    Holds.IMBALANCE: (f"(account|net)?(energy)?imbalance{_SIZE}?|qaei",),
    Holds.LONG: (f"(long|surplus)(imbalance)?{_SIZE}?",),
    Holds.SHORT: (f"(short|shortage|shortfall|deficit)(imbalance)?{_SIZE}?",),
    Holds.METER: (f"(meter|metered|allocated|allocation|output)(output|{_SIZE})?",),
    Holds.IMBALANCE_PRICE: ("settledprice", "(imbalance|settlement|system|cashout)price"),
    Holds.IMBALANCE_AMOUNT: ("(energy)?(imbalance|settlement)(cash|cashflow|amount|value)",),
    Holds.AMOUNT: ("(net)?(amount|cash|cashflow|value)|total",),
    Holds.CHARGE: ("(imbalance)?(charges?|costs?)",),
}
_BRACKET = re.compile(r"[(\[]([^)\]]*)[)\]]")
_MONEY = r"(?:gbp|euro?|jpy|yen|usd|chf|[dns][eko]k|â£|â‚¬|[£€¥$?])"
_ENERGY = "[kmg]wh?"
_SUFFIX = re.compile(
    rf"(?:in[ _])?(?:(?:{_MONEY}|(?<![a-z])(?:p|ct))[ _/]*(?:per[ _]*)?{_ENERGY}"
    rf"|(?:per[ _]*)?{_ENERGY}|{_MONEY}|utc|gmt|ces?t|jst|local(?:[ _]?time)?)\W*$"
)


class HeadedColumn(NamedTuple):
    at: int
    note: str
    """The unit or the time zone that its heading adds."""
    rivals: tuple[int, ...] = ()
    """Other columns with as good a claim."""


def recognise(header: Sequence[Cell]) -> dict[Holds, HeadedColumn]:
    named = [
        (at, *_by_unit(*_split(text_of(cell)))) for at, cell in enumerate(header) if text_of(cell)
    ]
    found = {}
    for holds, patterns in _NAMES.items():
        for pattern in patterns:
            fitting = [(at, note) for at, name, note in named if re.fullmatch(pattern, name)]
            if fitting:
                # The same volume in two units, or the same time in two zones, leaves no doubt.
                at, note = next((each for each in fitting if each[1] == "utc"), fitting[0])
                rivals = tuple(other for other, its in fitting if its == note and other != at)
                found[holds] = HeadedColumn(at, note, rivals)
                break
    return found


def _by_unit(name: str, note: str) -> tuple[str, str]:
    """Some names, such as Imbalance and Amount, mean whatever their unit says."""
    if name in ("", "imbalance", "amount", "total"):
        stem = name if name == "imbalance" else ""
        units = {"volume": _ENERGY, "amount": _MONEY, "price": f"{_MONEY}.*{_ENERGY}"}
        for meaning, unit in units.items():
            if re.fullmatch(unit, note):
                return stem + meaning, note
    return name, note


def _split(heading: str) -> tuple[str, str]:
    """A heading's name as a key, and its unit or time zone."""
    text = heading.casefold()
    if bracket := _BRACKET.search(text):
        return key_of(text[: bracket.start()] + text[bracket.end() :]), bracket[1].strip()
    if suffix := _SUFFIX.search(text):
        return key_of(text[: suffix.start()]), re.sub(r"^in[ _]", "", suffix[0])
    return key_of(text), ""
