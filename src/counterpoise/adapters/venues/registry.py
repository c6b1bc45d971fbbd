"""What the daemon asks of a live venue's settings, and how it finds the venues.

An auction venue is listed in `AnyAuctionVenue`. An intraday exchange has a top-level section, and
is listed by its field in the config.
"""

from typing import Protocol, get_args, runtime_checkable

import msgspec

from counterpoise.adapters.ports import Clock, Feed, LiveVenue, VenueAccount
from counterpoise.adapters.venues.auction.venue import AuctionExchange
from counterpoise.adapters.venues.nordpool.auction import NordPoolAuction
from counterpoise.adapters.venues.offer_file import OfferFile
from counterpoise.adapters.venues.powerbot.auction import PowerBotAuction
from counterpoise.market.auction import Auction
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings

AnyAuctionVenue = NordPoolAuction | PowerBotAuction | OfferFile
"""The kinds of `[day_ahead.venue]` and `[auctions.venue]`. Each is an `AuctionVenueSettings`."""


class VenueSettings(Protocol):
    def account(self) -> VenueAccount | None:
        """None if the settings name no portfolio at an exchange."""

    def clock_url(self) -> str | None:
        """An HTTP address of the venue's, whose replies `poise doctor` checks our clock against."""


class AuctionVenueSettings(VenueSettings, Protocol):
    def exchange(self, market: Market, session: Auction | None = None) -> AuctionExchange:
        """Reads the secrets, and opens nothing. InputError refuses a session."""


@runtime_checkable
class IntradayVenueSettings(VenueSettings, Protocol):
    def live_venue(self, market: Market, clock: Clock, fee_per_mwh: float) -> LiveVenue:
        """Sends orders, and carries the books too. Reads the secrets, and opens nothing."""

    def market_data_feed(self, market: Market, clock: Clock) -> Feed:
        """Books and public trades for a paper run. It cannot send an order."""


def _possible_sections(config: Settings) -> list[str]:
    """The names of the sections that can hold an intraday exchange, whether set or not."""
    return [
        field.name
        for field in msgspec.structs.fields(config)
        for kind in get_args(field.type)
        if isinstance(kind, type) and issubclass(kind, IntradayVenueSettings)
    ]


def intraday_venue(config: Settings) -> IntradayVenueSettings | None:
    """The exchange that the config sets, if any."""
    section = intraday_section(config)
    return getattr(config, section) if section else None


def intraday_section(config: Settings) -> str | None:
    """The name of that exchange's section."""
    names = [name for name in _possible_sections(config) if getattr(config, name)]
    if len(names) > 1:
        sections = " and ".join(f"[{name}]" for name in names)
        raise InputError(f"The config has {sections}. Keep one intraday exchange.")
    return names[0] if names else None


def intraday_choices(config: Settings) -> str:
    """The sections as a message lists them, such as `[nordpool]`."""
    return " or ".join(f"[{name}]" for name in _possible_sections(config))
