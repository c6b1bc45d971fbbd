"""Checks on the series names that users give."""

import difflib
import re
from collections.abc import Iterable

from counterpoise.market import series
from counterpoise.market.asset_series import NAME_PATTERN, base_name
from counterpoise.market.auction import result_series
from counterpoise.market.errors import InputError
from counterpoise.market.orders import INTRADAY_AUCTIONS
from counterpoise.market.readings import FUELS

_WELL_FORMED = re.compile(rf"({NAME_PATTERN}\.(?=asset_))?[a-z][a-z0-9_]{{0,63}}")
_QUANTILE = re.compile(r"_q\d+$")
KNOWN_NAMES = sorted(
    [
        *FUELS,
        *(name for session in INTRADAY_AUCTIONS for name in result_series(session)),
        *(v for name, v in vars(series).items() if name.isupper() and isinstance(v, str)),
    ]
)


def check_name(name: str, place: str) -> None:
    if not _WELL_FORMED.fullmatch(name) or name in ("start", "end", "known_at"):
        example = nearest(name, KNOWN_NAMES) or series.IMBALANCE_PRICE
        raise InputError(
            f"{place}: {name[:80]!r} is not a series name. Use up to 64 small letters, digits and "
            f"underscores, as in {example}. Rename the column, or give `poise import` "
            "--time and --map."
        )


def nearest(name: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    return next(iter(difflib.get_close_matches(name[:80], list(choices), 1, cutoff)), None)


def name_warnings(names: Iterable[str]) -> list[str]:
    """Any well-formed name is stored, but one that is nearly a known name is likely a slip."""
    return [
        f"{name} is stored under that name, as a series of your own. Did you mean {meant}?"
        for name in names
        if (stem := _QUANTILE.sub("", base_name(name))) not in KNOWN_NAMES
        if (meant := nearest(stem, KNOWN_NAMES, 0.8))
    ]
