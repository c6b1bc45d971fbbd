"""The units that a heading or a title mentions, however they are joined or cased."""

import re
import unicodedata

from counterpoise.adapters.tables.units import UNITS, unit_key
from counterpoise.market.series import is_price

_MONEY = (
    r"£|€|¥|円|\$|â£|â‚¬|gbp|eurct|euros?|eur|jpy|yen|usd|chf|sek|nok|dkk|pln|pence|cents?|"
    r"(?<![a-z])(?:ct|c|p)"
)
_PRICE = re.compile(rf"({_MONEY})[\s_/.-]*(?:per[\s_-]*)?([kmg]wh)", re.IGNORECASE)
_SAME_MONEY = {"euros": "EUR", "pence": "p", "cents": "ct", "c": "ct"}
# The last letter of `avg` or `sum` is no prefix.
_PREFIX = r"(?:k|(?<!av)(?<!in)g|(?<!su)(?<!cu)(?<!mu)m)"
_AFTER = (
    r"(?:(?![a-z])|(?-i:(?<=W)(?=[A-Z][a-z]))|(?=ex|im|av|out|gen|net|tot|max|min|mean|[ep]\b))"
)
_QUANTITY = re.compile(
    rf"{_PREFIX}wh(?: ?/ ?h\b)?|{_PREFIX}w{_AFTER}|(?<![a-z])twh|(?-i:TWh)|"
    rf"(?<![a-z])wh(?![a-z])|(?-i:Wh)(?![a-z])|wh(?![a-z])|(?<=[(\[])w(?=[)\]])",
    re.IGNORECASE,
)
# As in `k_wh` and `kW h`, which tools that tidy headings make of kWh.
_TAKEN_APART = re.compile(
    r"(?<![a-z])([kmg])[\s_.]?w([\s_.*·-]?h(?:rs?|ours?)?)?(?![a-z])", re.IGNORECASE
)
_SPELLED_OUT = re.compile(r"(kilo|mega|giga)[\s_-]?watts?([\s_-]?hours?)?", re.IGNORECASE)
_AMOUNT = re.compile(r"(?<![\w.:-])(?!20\d\d )\d[\d.,]* ?$")
_MULTIPLIER = re.compile(
    r"(?<![a-z\d])(?:[x*] ?10+|1,?000|'?000s?|thousands?)(?![\w:])", re.IGNORECASE
)
_RATIO = re.compile(r"w[hp]? ?/ ?(?:m2|m\b|min|s\b|d\b|day|[kmg]w)", re.IGNORECASE)


def units_in(heading: str, series: str) -> list[str]:
    """Each different one. `50 MW` within a heading is a capacity, and no unit."""
    text = unicodedata.normalize("NFKC", heading)
    text = _TAKEN_APART.sub(lambda found: _spelled(found[1], found[2]), text)
    text = _SPELLED_OUT.sub(lambda found: f" {_spelled(found[1][0], found[2])} ", text)
    found = [
        f"{_SAME_MONEY.get(money.lower(), money)}/{energy}"
        for money, energy in _PRICE.findall(text)
    ]
    rest = _PRICE.sub(" ", text)
    if is_price(series):
        rest = re.sub(r"(?:/|per)[\s_]*[kmg]wh", " ", rest, flags=re.IGNORECASE)
    if not (found and is_price(series)):
        found += [
            unit[0]
            for unit in _QUANTITY.finditer(rest)
            if not (_AMOUNT.search(rest[: unit.start()]) and rest[unit.end() :].strip(" )]"))
        ]
    return list({unit_key(unit): unit for unit in found}.values())


def _spelled(prefix: str, hours: str | None) -> str:
    return f"{prefix.upper().replace('K', 'k')}W{'h' * bool(hours)}"


def is_scaled(heading: str) -> bool:
    """As in `1000 kWh` or `kWh/m2`, where the unit alone would mislead."""
    return bool(
        _MULTIPLIER.search(heading) or _RATIO.search(unicodedata.normalize("NFKC", heading))
    )


def unit_of_cell(text: str) -> str | None:
    """Of a cell such as `kWh`, or `Active Export (kW)`."""
    inner = found[1] if (found := re.search(r"[(\[]([^)\]]+)[)\]]$", text)) else text
    return inner if unit_key(inner) in UNITS else None
