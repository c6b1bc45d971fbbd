"""`[market.auction]` and `[market.sessions]`, which change an auction's times or add an auction."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta
from msgspec.structs import asdict
from msgspec.structs import replace as replace_fields

from counterpoise.market import series
from counterpoise.market.auction import Auction, result_series
from counterpoise.market.dated import Dated
from counterpoise.market.instants import MINUTE
from counterpoise.market.orders import INTRADAY_AUCTIONS, Segment
from counterpoise.market.own_series import check_names, is_own
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings

Minutes = Literal[15, 30, 60]

_RESULTS_TAKE = timedelta(minutes=20)
_A_WINTER_DAY = date(2099, 1, 10)


class AuctionSettings(Settings, frozen=True):
    zone: str | None = None
    deadline: time | None = None
    results: time | None = None
    product_minutes: Minutes | None = None
    day_starts_minutes: Annotated[int, Meta(ge=-720, le=720, multiple_of=60)] | None = None

    def applied_to(self, auction: Auction) -> Auction:
        changes: dict[str, Any] = {k: v for k, v in asdict(self).items() if v is not None}
        if self.zone is not None:
            try:
                changes["zone"] = ZoneInfo(self.zone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise ValueError(f"{self.zone!r} is not a time zone like Europe/London") from None
        if self.product_minutes:
            changes["product_minutes"] = Dated(self.product_minutes)
        auction = replace(auction, **changes)
        if auction.deadline.tzinfo or auction.results.tzinfo:
            raise ValueError("give the auction's times with no offset, and set its zone")
        if auction.results <= auction.deadline:
            raise ValueError("the auction's results must come after its deadline")
        return auction


class SessionSettings(AuctionSettings, frozen=True):
    days_before: Literal[0, 1] | None = None
    delivery_from: time | None = None
    first_day: date | None = None
    price_series: str | None = None
    volume_series: str | None = None

    def session(self, name: Segment, market: Market) -> Auction:
        """The market's own session as changed, or a new one on the day-ahead auction's clock."""
        base = next((each for each in market.intraday_auctions if each.name is name), None)
        if base is None:
            if self.deadline is None:
                raise ValueError(
                    f"{market.name} has no such auction built in, so give its deadline"
                )
            price, volume = result_series(name)
            minutes = Dated(market.calendar.period_ms // MINUTE)
            base = replace(market.auction, name=name, product_minutes=minutes)
            base = replace(base, price_series=price, volume_series=volume)
        if self.deadline is not None and self.results is None:
            results = (datetime.combine(_A_WINTER_DAY, self.deadline) + _RESULTS_TAKE).time()
            return replace_fields(self, results=results).applied_to(base)
        return self.applied_to(base)


def intraday_auctions(
    market: Market, changes: Mapping[str, SessionSettings]
) -> tuple[Auction, ...]:
    """In the order in which they close. Raises ValueError for one that could not be traded."""
    sessions = {each.name: each for each in market.intraday_auctions}
    for key, settings in changes.items():
        if key not in INTRADAY_AUCTIONS:
            raise ValueError(
                f"a session cannot be called {key[:80]!r}; use {INTRADAY_AUCTIONS[0]} to "
                f"{INTRADAY_AUCTIONS[-1]}, and [market.auction] for the day-ahead one"
            )
        try:
            session = sessions[Segment(key)] = settings.session(Segment(key), market)
            _check_times(session, market)
            _check_series(session)
        except ValueError as error:
            raise ValueError(f"in sessions.{key}, {error}") from None
    names = (name for s in sessions.values() for name in (s.price_series, s.volume_series))
    check_names(names, "[market.sessions]")
    fitted = (_in_whole_periods(each, market) for each in sessions.values())
    return tuple(sorted(fitted, key=lambda each: each.closes_at(_A_WINTER_DAY)))


def _check_times(session: Auction, market: Market) -> None:
    day, starts = _A_WINTER_DAY, session.delivery_from
    start, end = session.delivery_span(day)
    if session.closes_at(day) <= market.auction.results_at(day):
        raise ValueError("the deadline must come after the day-ahead results")
    if session.results_at(day) >= start:
        raise ValueError("the results must come before delivery; set delivery_from or days_before")
    if starts and (starts.tzinfo or start >= end):
        raise ValueError("delivery_from must be a time within the delivery day, with no offset")
    if any(start % (minutes * MINUTE) for minutes in session.product_minutes.all()):
        raise ValueError("delivery_from must be the start of a product")


def _check_series(session: Auction) -> None:
    names = session.price_series, session.volume_series
    for name, usual in zip(names, result_series(session.name), strict=True):
        if name != usual and not is_own(name):
            raise ValueError(
                f"{name} is another series; name one that holds this auction's results"
            )
    if not series.is_energy(session.volume_series) or series.is_energy(session.price_series):
        raise ValueError("volume_series must end in _mwh, and price_series must not")


def _in_whole_periods(session: Auction, market: Market) -> Auction:
    """A run on longer periods than the market's own has no results for shorter products."""
    least, minutes = market.calendar.period_ms // MINUTE, session.product_minutes
    changes = tuple((day, max(each, least)) for day, each in minutes.changes)
    return replace(session, product_minutes=Dated(max(minutes.first, least), changes))
