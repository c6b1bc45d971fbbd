"""Series that a user brings: their names, what a config may declare, and when they were known."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Final

from msgspec import Meta

from counterpoise.market import series
from counterpoise.market.asset_series import base_name, belongs_to_an_asset, is_owners_plan
from counterpoise.market.instants import MINUTE
from counterpoise.market.readings import FUELS
from counterpoise.market.settings import Settings

MOST_OWN_SERIES: Final = 200
"""In one market's store."""
MOST_INPUTS: Final = 20

SERIES_NAME: Final = re.compile(r"[a-z][a-z0-9_]{0,63}")
InputNames = Annotated[tuple[str, ...], Meta(max_length=MOST_INPUTS)]
AgeMinutes = Annotated[float, Meta(gt=0, le=7 * 24 * 60)]

_NAMED = {name for key, name in vars(series).items() if key.isupper() and isinstance(name, str)}
_BUILT_IN = (_NAMED | {*FUELS}) - {series.PRICE_FORECAST}
_AUCTION_RESULT = re.compile(r"ida\d+_(price|volume_mwh)")
_PRICE_QUANTILE = re.compile(rf"{series.PRICE_FORECAST}_q(\d\d)")


class SeriesDeclaration(Settings, frozen=True):
    unit: Annotated[str, Meta(max_length=20)] = ""
    range: tuple[float, float] | None = None
    """A value outside it is set aside."""
    greatest_age_minutes: AgeMinutes | None = None

    def __post_init__(self) -> None:
        if self.range and not self.range[0] < self.range[1]:
            raise ValueError("range must be a low value and then a higher one")

    @property
    def greatest_age_ms(self) -> int | None:
        minutes = self.greatest_age_minutes
        return None if minutes is None else round(minutes * MINUTE)


@lru_cache(maxsize=1024)
def is_own(name: str) -> bool:
    """Whether only the user can say when its values were known."""
    return not (
        base_name(name) in _BUILT_IN or is_owners_plan(name) or _AUCTION_RESULT.fullmatch(name)
    )


def is_private(name: str) -> bool:
    """Whether the market cannot have seen it."""
    return is_own(name) or belongs_to_an_asset(name) or name == series.CONTRACTED


def price_quantile_level(name: str) -> float | None:
    """0.05 for `imbalance_price_forecast_q05`, and None for any other kind of series."""
    found = _PRICE_QUANTILE.fullmatch(name)
    return int(found[1]) / 100 if found and int(found[1]) else None


def check_names(names: Iterable[str], key: str) -> None:
    """For a config's `__post_init__`. An asset's series has the asset's name before a dot."""
    seen = set()
    for name in names:
        if not SERIES_NAME.fullmatch(base_name(name)):
            raise ValueError(
                f"{key} has {name[:80]!r}, which is not a series name; use up to 64 small "
                "letters, digits and underscores, starting with a letter"
            )
        if name in seen:
            raise ValueError(f"{key} has {name} twice; remove one")
        seen.add(name)
