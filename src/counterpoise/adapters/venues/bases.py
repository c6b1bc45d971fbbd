"""What a user's own feed or venue subclasses. Each builds the same objects as ours do."""

import asyncio
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from counterpoise.adapters.ports import Check, Clock, Emit, Feed, LiveVenue, VenueAccount
from counterpoise.market.commands import ResyncBook
from counterpoise.market.events import Observation, Observed
from counterpoise.market.instants import Instant
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings

if TYPE_CHECKING:
    from counterpoise.adapters.venues.auction.venue import AuctionExchange


class FeedSource(Settings, frozen=True):
    def feed(self, market: Market, clock: Clock) -> Feed:
        """Reads the secrets, and opens nothing."""
        raise NotImplementedError


class PolledFeed(FeedSource, frozen=True, kw_only=True):
    every_seconds: Annotated[float, Meta(ge=0.1, le=86400)] = 60

    def poll(self, now: Instant) -> Iterable[tuple[str, Instant, float]]:
        """Series, period start and value. It may block, and may repeat what it gave before."""
        raise NotImplementedError

    def feed(self, market: Market, clock: Clock) -> Feed:
        return _Polling(self, clock)


class _Polling:
    def __init__(self, source: PolledFeed, clock: Clock) -> None:
        self.name = type(source).__name__
        self._source = source
        self._clock = clock

    async def run(self, emit: Emit) -> None:
        while True:
            emit(self._poll())
            await asyncio.sleep(self._source.every_seconds)

    async def check(self) -> list[Check]:
        return [Check(self.name, True, f"it gave {len(self._poll().observations):,} values")]

    def resync(self, command: ResyncBook) -> None:
        """It carries no book."""

    def _poll(self) -> Observed:
        rows = self._source.poll(self._clock())
        return Observed(self._clock(), tuple(Observation(*row) for row in rows))


class _Venue(Settings, frozen=True):
    def account(self) -> VenueAccount | None:
        """Where real orders go. Live intraday trading needs one."""
        return None

    def clock_url(self) -> str | None:
        """An HTTP address whose replies `poise doctor` checks our clock against."""
        return None


class IntradayVenue(_Venue, frozen=True):
    def live_venue(self, market: Market, clock: Clock, fee_per_mwh: float) -> LiveVenue:
        """Sends orders, and carries the books too. Only a live run and `poise doctor` call it."""
        raise NotImplementedError

    def market_data_feed(self, market: Market, clock: Clock) -> Feed:
        """Books and public trades for a paper run. It must not be able to send an order."""
        raise NotImplementedError


class AuctionVenue(_Venue, frozen=True):
    def exchange(self, market: Market) -> "AuctionExchange":
        """Reads the secrets, and opens nothing."""
        raise NotImplementedError
