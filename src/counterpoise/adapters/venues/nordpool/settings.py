"""The `[nordpool]` section."""

import re
from typing import Annotated, Literal

import msgspec

from counterpoise.adapters.net.http import check_address
from counterpoise.adapters.net.secrets import Secret
from counterpoise.adapters.ports import Clock, Feed, LiveVenue, VenueAccount
from counterpoise.adapters.venues.nordpool.tokens import Login
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings

Topic = Literal["contracts", "ticker", "throttlingLimits", "companyThrottlingLimits"]


class NordPoolSettings(Settings, frozen=True):
    """An account on the intraday exchange. The addresses default to its test system."""

    username: str
    password: Secret
    client_secret: Secret
    client_id: str = "client_intraday_api"
    portfolio: str | None = None
    """The id of the portfolio to trade in. Market data needs none."""
    area: str | int | None = None
    """A delivery area's code, EIC code or number; by default the market's own."""
    token_url: str = "https://sso.test.nordpoolgroup.com/connect/token"
    trading_url: str = "wss://intraday2-ws.test.nordpoolgroup.com"
    market_data_url: str = "wss://intraday-pmd-api-ws-nordpool.test.nordpoolgroup.com"
    rest_url: str = "https://intraday2-api.test.nordpoolgroup.com/api"
    """Where past trades are read. If empty, only those in the trade snapshot are known."""
    conflated: tuple[Topic, ...] = ("throttlingLimits", "companyThrottlingLimits")
    """The topics to take in batches rather than streamed. Accounts differ in what they allow."""
    timeout_seconds: Annotated[float, msgspec.Meta(ge=0.5, le=300)] = 15.0
    """A connection that is silent for this long, even when asked, is dead."""
    snapshot_wait_seconds: Annotated[float, msgspec.Meta(ge=0.01, le=30)] = 1.0
    """A snapshot has no end mark, so it counts as whole after this long without another part."""
    amend_in_place: bool = True
    """If false, an order is changed by cancelling and replacing it."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[!-.0-~]+", self.username):
            raise ValueError("username must be the exchange login, with no space or slash")
        if self.portfolio is not None and not self.portfolio.strip():
            raise ValueError("portfolio is empty; give its id, or leave it out")
        check_address("token_url", self.token_url, "http")
        check_address("trading_url", self.trading_url, "ws")
        check_address("market_data_url", self.market_data_url, "ws")
        if self.rest_url:
            check_address("rest_url", self.rest_url, "http")

    def account(self) -> VenueAccount | None:
        return VenueAccount(self.portfolio, self.trading_url) if self.portfolio else None

    def clock_url(self) -> str:
        return self.token_url

    def live_venue(self, market: Market, clock: Clock, fee_per_mwh: float) -> LiveVenue:
        # Imported here, because the venue and the feed import these settings.
        from counterpoise.adapters.venues.nordpool.venue import NordPoolVenue

        return NordPoolVenue(self, market, clock, fee_per_mwh)

    def market_data_feed(self, market: Market, clock: Clock) -> Feed:
        from counterpoise.adapters.venues.nordpool.feed import NordPoolFeed

        return NordPoolFeed(self, market, clock)

    def login(self) -> Login:
        """Reads the secrets, and raises InputError if one is missing."""
        return Login(
            self.token_url,
            self.client_id,
            "global",
            self.username,
            self.password.read("the Nord Pool password"),
            self.client_secret.read("the Nord Pool client secret"),
        )
