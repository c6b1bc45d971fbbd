"""When a value is assumed to be published, where its history does not say."""

import re
from datetime import date, time, timedelta
from typing import Final

import numpy as np

from counterpoise.market.arrays import Ints
from counterpoise.market.auction import Auction
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import DAY, HOUR, MINUTE, Instant

Lag = float | str
"""Minutes after the period or reading ends, `"D-1 HH:MM"` in local time, or a name below."""

AUCTION_RESULTS: Final = "auction results"
BEFORE_AUCTION: Final = "before auction"

_BEFORE_AUCTION_MS = 2 * HOUR
_DAY_BEFORE = re.compile(r"D-1 ([01]\d|2[0-3]):([0-5]\d)")
_EPOCH_DAY = date(1970, 1, 1)


def check_lag(lag: Lag) -> None:
    named = lag in (AUCTION_RESULTS, BEFORE_AUCTION)
    if isinstance(lag, str) and not named and not _DAY_BEFORE.fullmatch(lag):
        raise ValueError(
            f"{lag!r} is not a lag; give minutes after the period ends, a local time such as "
            f'"D-1 18:00", "{AUCTION_RESULTS}" or "{BEFORE_AUCTION}"'
        )


def describe_lag(lag: Lag) -> str:
    if isinstance(lag, str):
        return lag
    return f"{abs(lag):g} min {'before' if lag < 0 else 'after'} the period ends"


def published_at(lag: Lag, starts: Ints, ends: Ints, calendar: Calendar, auction: Auction) -> Ints:
    if not isinstance(lag, str):
        return ends + round(lag * MINUTE)

    def on(day: date) -> Instant:
        if lag == AUCTION_RESULTS:
            return auction.results_at(day)
        if lag == BEFORE_AUCTION:
            return auction.closes_at(day) - _BEFORE_AUCTION_MS
        return calendar.at(day - timedelta(days=1), time.fromisoformat(lag[-5:]))

    if lag in (AUCTION_RESULTS, BEFORE_AUCTION):
        local = Calendar(auction.zone, HOUR).local(starts - auction.day_starts_minutes * MINUTE)
    else:
        local = calendar.local(starts)
    days, inverse = np.unique(local // DAY, return_inverse=True)
    times = [on(_EPOCH_DAY + timedelta(days=int(day))) for day in days]
    return np.array(times, dtype=np.int64)[inverse]
