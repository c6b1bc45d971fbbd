"""What an import says of a user's own series, and how many a store may hold."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from counterpoise.adapters.tables.series_names import KNOWN_NAMES, nearest
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.history import History
from counterpoise.market.instants import NEVER, to_iso
from counterpoise.market.own_series import MOST_OWN_SERIES, is_own, price_quantile_level
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_RESEMBLES = 0.7
_QUANTILE = re.compile(r"_[qp]\d+$")


def new_own_series(batches: Sequence[Batch], stored: Collection[str], place: str) -> list[str]:
    """Raises InputError if they would be too many."""
    names = dict.fromkeys(batch.series for batch in batches if is_own(batch.series))
    new, held = [name for name in names if name not in stored], sum(map(is_own, stored))
    if new and held + len(new) > MOST_OWN_SERIES:
        raise InputError(
            f"{place} adds {len(new):,} series of your own to the store's {held:,}, and the limit "
            f"is {MOST_OWN_SERIES}. Leave some columns out, or use another store."
        )
    return new


def new_series_notes(names: Sequence[str]) -> Iterator[str]:
    if any(map(price_quantile_level, names)):
        yield f'{series.PRICE_FORECAST} is new. To trade it, set name = "supplied" in [forecast].'
    for name in (name for name in names if not price_quantile_level(name)):
        like = nearest(_QUANTILE.sub("", name), KNOWN_NAMES, _RESEMBLES)
        resembles = f" It resembles the built-in {like}." if like else ""
        advice = "To use it, list it in [forecast] inputs."
        if name.endswith("_kwh") and like and like.endswith("_mwh"):
            advice = f"For that, import it with --time, --map {like}=COLUMN and --unit {like}=kWh."
        yield f"{name} is a new series.{resembles} {advice}"


def own_series_warnings(batches: Sequence[Batch], market: Market) -> Iterator[str]:
    own = [batch for batch in batches if is_own(batch.series)]
    unstamped = (batch.series for batch in own if batch.known_at is None)
    stems = (series.PRICE_FORECAST if price_quantile_level(name) else name for name in unstamped)
    for name in dict.fromkeys(stems):
        yield (
            f"{name} has values with no issue time. They are stored, but no run sees them until "
            f"its config states a lag: `{name} = MINUTES` under [market.lags]. Or import them with "
            "a known_at column."
        )
    for name in dict.fromkeys(batch.series for batch in own):
        if name.startswith(f"{series.PRICE_FORECAST}_") and not price_quantile_level(name):
            yield (
                f"{name} is not read as a quantile. Give the level in two digits, as in "
                f"{series.PRICE_FORECAST}_q05."
            )
    yield from _crossed_quantiles([b for b in own if price_quantile_level(b.series)], market)


def _crossed_quantiles(batches: Sequence[Batch], market: Market) -> Iterator[str]:
    if not batches:
        return
    view = History(market, batches).view(NEVER)
    periods = np.unique(np.concatenate([batch.start for batch in batches]))
    prices = np.array([view.values(name, periods) for name in view.series()])
    if len(crossed := periods[(prices < np.fmax.accumulate(prices)).any(axis=0)]):
        yield (
            f"The price quantiles are out of order in {len(crossed):,} of {len(periods):,} periods,"
            f" such as {to_iso(int(crossed[0]))}. They are stored, but not traded. Sort each row, "
            "and import them again."
        )
