"""The names of each asset's own series, and the values that lift an outage or a correction."""

import re
from functools import lru_cache
from typing import Final

from counterpoise.market import series

UNNAMED: Final = "asset"
"""How results name the asset of an `[asset]` section."""
NAME_PATTERN: Final = "[a-z][a-z0-9_]{0,31}"
NAME_ADVICE: Final = "Use up to 32 small letters, digits and underscores, starting with a letter"
LONGEST_SPAN_DAYS: Final = 366
WITHDRAWN: Final = 1e9
"""Stored in place of an outage or a correction that no longer holds, since no row is deleted."""
WITHDRAWN_FROM: Final = WITHDRAWN / 100
"""Energy is divided when a row covers several periods, so the mark may arrive smaller."""

_QUANTILE = re.compile(r"_q\d+$")


def is_asset_name(name: str) -> bool:
    return bool(re.fullmatch(NAME_PATTERN, name))


@lru_cache(maxsize=4096)
def split(name: str) -> tuple[str, str]:
    """The asset's name, which may be empty, and the series' name without it."""
    asset, _, base = name.rpartition(".")
    return asset, base


def base_name(name: str) -> str:
    return split(name)[1]


def belongs_to_an_asset(name: str) -> bool:
    return base_name(name).startswith("asset_")


def is_outturn(name: str) -> bool:
    return base_name(name) in series.OUTTURNS


def is_override(name: str) -> bool:
    """An outage or a correction: the owner's word, which can be withdrawn."""
    return _QUANTILE.sub("", base_name(name)) in (series.ASSET_AVAILABLE, series.ASSET_CORRECTION)


def is_owners_plan(name: str) -> bool:
    """What an owner says of coming periods. It has no publisher, so it may have any lag."""
    return base_name(name).startswith(series.ASSET_FORECAST) or is_override(name)


def describe(asset: str) -> str:
    return f"the asset {asset}" if asset else "the asset"


def section(asset: str) -> str:
    """Its table in a config."""
    return f"assets.{asset}" if asset else "asset"
