"""Units as files write them, and their conversion to ours."""

import re
import unicodedata

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import HOUR
from counterpoise.market.series import is_energy, is_power, is_price

_PREFIXES = {"": 1e-6, "k": 0.001, "m": 1.0, "g": 1000.0}
_POWER = {f"{prefix}w": scale for prefix, scale in _PREFIXES.items()} | {"maw": 1.0}
_POWER |= {"kwhh": 0.001, "mwhh": 1.0}
_ENERGY = {f"{prefix}wh": scale for prefix, scale in _PREFIXES.items()}
_MONEY = {
    "gbp": ("GBP", 1.0),
    "p": ("GBP", 0.01),
    "eur": ("EUR", 1.0),
    "euro": ("EUR", 1.0),
    "ct": ("EUR", 0.01),
    "eurct": ("EUR", 0.01),
    "cent": ("EUR", 0.01),
    "jpy": ("JPY", 1.0),
    "yen": ("JPY", 1.0),
}
_PRICE = {
    money + energy: (currency, worth / scale)
    for money, (currency, worth) in _MONEY.items()
    for energy, scale in _ENERGY.items()
}
# Â£ and â‚¬ are what a spreadsheet makes of £ and € when it takes UTF-8 for Windows-1252.
_SIGNS = {"â£": "gbp", "â‚¬": "eur", "£": "gbp", "€": "eur", "円": "jpy", "¥": "jpy", "$": "usd"}

_LIKE_A_UNIT = re.compile(
    r"[kmgt]?wh?|.*[kmg]wh|[km]va?r?h|[km]va|[mg]j|(kilo|mega|giga)?watt.*|"
    r"gbp|euro?s?|usd|jpy|yen|chf|[dns][eko]k|pence|cents?|ct"
)

_CURRENCY = re.compile(r"(?:.*price)?(gbp|euro?|jpy|yen|usd|chf|sek|nok|dkk|pln)s?")

# A lone W is as likely to mean west.
UNITS = frozenset((*_POWER, *_ENERGY, *_PRICE)) - {"w"}


def unit_key(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    for sign, code in _SIGNS.items():
        text = text.replace(sign, code)
    return re.sub(r"\bper\b|[\W_]", "", text)


def words_of(heading: str) -> list[str]:
    """Split at punctuation, at digits, and where a capital follows two small letters."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)
    return re.findall(r"[£€¥$円]|[^\W\d_円]+", spaced)


def is_like_a_unit(text: str) -> bool:
    key = unit_key(text)
    return key in UNITS or key == "utc" or "%" in text or bool(_LIKE_A_UNIT.fullmatch(key))


def is_currency(text: str, currency: str) -> bool:
    """Whether the text names this currency and no more, as `£` does."""
    return _MONEY.get(unit_key(text)) == (currency, 1.0)


def own_unit(series: str, currency: str) -> str | None:
    if is_energy(series) or is_power(series):
        return "MWh" if is_energy(series) else "MW"
    return f"{currency}/MWh" if is_price(series) else None


def currency_of(series: str, currency: str) -> str:
    """The currency whose sign may stand in the series' cells. Empty for power and energy."""
    return "" if is_energy(series) or is_power(series) else currency


def measures(text: str, series: str) -> bool:
    """Whether the text is a unit for this kind of series."""
    key = unit_key(text)
    return key in UNITS and (key in _PRICE) == is_price(series)


def foreign_word(heading: str, series: str, currency: str) -> str | None:
    """A word in a heading which hints that its values are not in the series' own unit."""
    if is_price(series):
        own = {"mwh", *(name for name, money in _MONEY.items() if money == (currency, 1.0))}
    else:
        own = {"mwh" if is_energy(series) else "mw"}
    words = re.findall(r"[£€¥$円]|[^\W\d_円]+", heading) + words_of(heading)
    hints = (word for word in words if _LIKE_A_UNIT.fullmatch(unit_key(word)))
    return next((word for word in hints if not _is_own(unit_key(word), own)), None)


def _is_own(key: str, own: set[str]) -> bool:
    return key in own or ("mwh" in own and key.endswith("mwh"))


def foreign_currency(text: str, currency: str) -> str | None:
    """Another currency that the text names. Cents and pence are left to the unit."""
    keys = (re.sub(r"(per)?[kmg]wh$", "", unit_key(word)) for word in words_of(text))
    named = (found[1] for key in keys if (found := _CURRENCY.fullmatch(key)))
    codes = (_MONEY.get(name, (name.upper(),))[0] for name in named)
    return next((code for code in codes if code != currency), None)


def same_size(first: str, second: str) -> bool:
    """Whether two spellings mean one unit, as `€/MWh` and `euro per MWh` do."""
    keys = unit_key(first), unit_key(second)
    for sizes in (_POWER, _ENERGY, _PRICE):
        if keys[0] in sizes and keys[1] in sizes:
            return sizes[keys[0]] == sizes[keys[1]]
    return same_unit(first, second)


def same_unit(stated: str, usual: str) -> bool:
    """A currency sign is often lost when a file changes its encoding, as in `?/MWh`."""
    key = unit_key(stated)
    return key == unit_key(usual) or ("/" in stated and key == unit_key(usual.partition("/")[2]))


def converted(values: Floats, unit: str, series: str, currency: str, lengths: int | Ints) -> Floats:
    """Values for intervals of these lengths, in the series' own unit. Raises ValueError."""
    key = unit_key(unit)
    hours = lengths / HOUR
    if is_energy(series) or is_power(series):
        if key in _POWER:
            return _scaled(values, _POWER[key]) * (hours if is_energy(series) else 1.0)
        if key in _ENERGY:
            return _scaled(values, _ENERGY[key]) / (1.0 if is_energy(series) else hours)
        raise ValueError(f"{series} needs a unit of power or energy, such as MW, MWh or kWh")
    if same_unit(unit, f"{currency}/MWh"):
        return values
    if key not in _PRICE:
        if is_price(series):
            raise ValueError(f"{series} needs a unit such as {currency}/MWh or {currency}/kWh")
        raise ValueError(f"the name {series} has no unit to convert to; end it in _mw or _mwh")
    found, scale = _PRICE[key]
    if found != currency:
        raise ValueError(f"this market's prices are in {currency}, not {found}")
    return _scaled(values, scale)


def _scaled(values: Floats, scale: float) -> Floats:
    # Rounding keeps 10.23 × 1000 from becoming 10230.000000000002.
    return values if scale == 1 else (values * scale).round(9)
