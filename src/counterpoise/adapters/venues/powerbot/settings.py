"""The `[powerbot]` section."""

import re
from typing import Annotated, Literal

import msgspec

from counterpoise.adapters.net.http import check_address
from counterpoise.adapters.net.secrets import Secret
from counterpoise.adapters.ports import Clock, Feed, LiveVenue, VenueAccount
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings

PowerBotTopic = Literal["books", "public_trades", "contracts", "status", "orders", "trades"]

_AREAS = {"gb": "10YGB----------A", "nl": "10YNL----------L", "be": "10YBE----------2"}


class PowerBotAccess(Settings, frozen=True):
    """How to reach the gateway. Each customer has their own address, so there is no default."""

    url: str
    api_key: Secret
    exchange_id: str = "epex"
    portfolio: str | None = None
    """The id of the portfolio to trade in."""
    area: str | None = None
    """The delivery area's EIC code; by default the market's own."""
    timeout_seconds: Annotated[float, msgspec.Meta(ge=0.5, le=300)] = 15.0

    def __post_init__(self) -> None:
        check_address("url", self.url, "http")
        if re.search(r"/v2(/api)?/*$", self.url):
            raise ValueError("url must stop before /EXCHANGE/v2/api, which is added to it")
        if not re.fullmatch(r"[a-z0-9]+", self.exchange_id):
            raise ValueError('exchange_id must be a name in lower case, such as "epex"')
        if self.portfolio is not None and not re.fullmatch(r"[A-Za-z0-9]+", self.portfolio):
            raise ValueError("portfolio must be its id, in letters and digits, and not its name")
        if self.area is not None and not re.fullmatch(r"[A-Za-z0-9-]+", self.area):
            raise ValueError("area must be an EIC code, such as 10YNL----------L")

    @property
    def exchange_url(self) -> str:
        return f"{self.url.rstrip('/')}/{self.exchange_id}"

    def account(self) -> VenueAccount | None:
        return VenueAccount(self.portfolio, self.exchange_url) if self.portfolio else None

    def clock_url(self) -> str:
        return f"{self.exchange_url}/v2/api/market"

    def area_in(self, market: Market) -> str:
        if area := self.area or _AREAS.get(market.code):
            return area.upper()
        raise InputError(f"PowerBot needs area, the EIC code of a delivery area in {market.name}.")


class PowerBotSettings(PowerBotAccess, frozen=True):
    """The continuous market of one exchange."""

    position_guard: bool = True
    """Orders state the position that we expect, and the gateway refuses them if it differs."""
    poll_seconds: Annotated[float, msgspec.Meta(ge=0.1, le=10)] = 5.0
    """How often the market's status is read. The adapter's other pauses are in step with it."""
    websocket_url: str | None = None
    topics: dict[PowerBotTopic, str] = msgspec.field(default_factory=dict)
    """Destinations to use instead of those that the gateway lists."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.websocket_url is not None:
            check_address("websocket_url", self.websocket_url, "ws")

    @property
    def tick_s(self) -> float:
        """How often the adapter looks for work that no message announces."""
        return self.poll_seconds / 10

    @property
    def retry_scale_s(self) -> float:
        return 3 * self.poll_seconds

    @property
    def socket_url(self) -> str:
        return self.websocket_url or f"ws{self.exchange_url.removeprefix('http')}/v2/subscription"

    def live_venue(self, market: Market, clock: Clock, fee_per_mwh: float) -> LiveVenue:
        # Imported here, because the venue and the feed import these settings.
        from counterpoise.adapters.venues.powerbot.venue import PowerBotVenue

        return PowerBotVenue(self, market, clock, fee_per_mwh)

    def market_data_feed(self, market: Market, clock: Clock) -> Feed:
        from counterpoise.adapters.venues.powerbot.feed import PowerBotFeed

        return PowerBotFeed(self, market, clock)
