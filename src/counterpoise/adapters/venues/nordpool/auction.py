"""Nord Pool's Auction API. All of a day's offers are one curve order, marked by its comment.

The API has no client order id, so every change first looks at what is there: a message whose
answer was lost is then amended, never doubled.
"""

import contextlib
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, TypeVar
from urllib.parse import quote

import msgspec

from counterpoise.adapters.net.http import Reply, RequestFailed, check_url, open_session, request
from counterpoise.adapters.net.secrets import Secret
from counterpoise.adapters.ports import Check, VenueAccount
from counterpoise.adapters.venues.auction.memory import AuctionTrade
from counterpoise.adapters.venues.auction.venue import AmendmentRefused, AuctionDayStatus
from counterpoise.adapters.venues.nordpool import auction_messages as wire
from counterpoise.adapters.venues.nordpool.tokens import Login, Tokens
from counterpoise.market.auction import Auction
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import HOUR, to_iso
from counterpoise.market.orders import Contract, Order
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings

if TYPE_CHECKING:
    import aiohttp

T = TypeVar("T")
Name = Annotated[str, msgspec.Meta(min_length=1)]

COMMENT = "counterpoise"
_REFUSED_LOGIN_PAUSE_S = 300.0
_REPLY_LIMIT = 8 * 2**20
_SEARCH_MS = 12 * HOUR


class NordPoolAuction(Settings, frozen=True, tag_field="kind", tag="nordpool"):
    """An account on the day-ahead auction. The addresses default to its test system."""

    username: Name
    password: Secret
    client_secret: Secret
    portfolio: Name
    area: Name
    """The area's code, as the portfolio lists it."""
    auction: Name
    """How the auction's id begins, such as N2EX_DA."""
    url: str = "https://auctions-api.test.nordpoolgroup.com/api/v1"
    token_url: str = "https://sts.test.nordpoolgroup.com/connect/token"
    timeout_seconds: Annotated[float, msgspec.Meta(ge=0.1, le=120)] = 15.0
    poll_seconds: Annotated[float, msgspec.Meta(ge=0.05, le=600)] = 60.0
    """How often to look for results, and for changes that somebody else made."""

    def __post_init__(self) -> None:
        for key, url in (("url", self.url), ("token_url", self.token_url)):
            try:
                check_url(url, carries_secret=True)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None

    def account(self) -> VenueAccount:
        return VenueAccount(self.portfolio, self.url)

    def clock_url(self) -> str:
        return self.token_url

    def exchange(self, market: Market, session: Auction | None = None) -> "NordPoolExchange":
        if session and session.name is not market.auction.name:
            raise InputError(
                f"The Nord Pool adapter bids only in the day-ahead auction, not in {session.name}. "
                'Give [auctions.venue] another kind, such as "file".'
            )
        return NordPoolExchange(self, market)


class NordPoolExchange:
    name = "Nord Pool auction"

    def __init__(self, settings: NordPoolAuction, market: Market) -> None:
        """Reads the secrets, and raises InputError if one is missing."""
        self.poll_seconds = settings.poll_seconds
        self._settings = settings
        self._market = market
        self._tokens = Tokens(
            Login(
                settings.token_url,
                "client_auction_api",
                "auction_api",
                settings.username,
                settings.password.read("the Nord Pool auction password"),
                settings.client_secret.read("the Nord Pool auction client secret"),
            ),
            _REFUSED_LOGIN_PAUSE_S,
        )
        self._session: aiohttp.ClientSession

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with open_session() as self._session:
            yield

    async def amend(
        self, day: date, offers: Mapping[Contract, Order], changed: Collection[Contract]
    ) -> None:
        try:
            auction = await self._details(await self._listed(day))
            standing = await self._curve_orders(auction.id)
            curves = self._curves(auction, standing, offers, changed)
        except OperationError as error:
            raise AmendmentRefused(str(error)) from None
        ours = [order for order in standing if order.comment == COMMENT]
        body: dict[str, Any] = {"comment": COMMENT, "curves": curves}
        if ours:
            await self._change("PATCH", _order_path(ours[0]), body)
            # Duplicate orders are removed last, so an interrupted change can be detected.
            for spare in ours[1:]:
                (await self._call("PATCH", _order_path(spare), json=body | {"curves": []})).ok()
        elif curves:
            place = {"portfolio": self._settings.portfolio, "areaCode": self._settings.area}
            await self._change("POST", "/curveorders", body | place | {"auctionId": auction.id})

    async def status(self, day: date, offers: Mapping[Contract, Order]) -> AuctionDayStatus:
        listing = await self._find(day)
        if listing is None:
            # An auction that has dropped off the list says nothing of what became of our offers.
            return AuctionDayStatus(list(offers))
        state = wire.name_of(listing.state, wire.AUCTION_STATES)
        if state == "cancelled":
            problem = f"{listing.id} was cancelled, so no offer for {day} traded" if offers else ""
            return AuctionDayStatus(trades=[], problem=problem)
        ours = [o for o in await self._curve_orders(listing.id) if o.comment == COMMENT]
        if (
            state == "resultspublished"
            and (trades := await self._trades(listing, ours)) is not None
        ):
            return AuctionDayStatus(trades=trades)
        curves = (curve for order in ours for curve in order.curves or ())
        held = {curve.contract_id for curve in curves if wire.has_volume(curve.curve_points)}
        products = self._products(await self._details(listing)) if held else {}
        offered = [contract for contract, name in products.items() if name in held]
        if len(ours) > 1 and state == "open":
            # A request that timed out was applied after a later one.
            try:
                await self.amend(day, offers, offers.keys() & offered)
            except OperationError as error:
                doubled = f"{listing.id} holds {len(ours)} curve orders of the bot's"
                return AuctionDayStatus(
                    offered, problem=f"{doubled}, and they cannot be made one: {error}"
                )
        return AuctionDayStatus(offered)

    async def check(self, day: date) -> list[Check]:
        auction = await self._details(await self._listed(day))
        self._price_range(auction)
        closes = wire.instant_of(auction.close_for_bidding)
        expected = self._market.auction.closes_at(day)
        minutes = self._market.auction.product_minutes.on(day)
        lengths = sorted({c.duration_ms // 60_000 for c in self._products(auction)})
        times = f"{auction.id} closes at {to_iso(closes)}; the config has {to_iso(expected)}"
        listed = f"{self._settings.portfolio} is listed in {self._settings.area}"
        return [
            Check(f"{self.name}: portfolio", True, listed),
            Check(f"{self.name}: deadline", closes >= expected, times),
            Check(f"{self.name}: products", minutes in lengths, f"{lengths} min; ours {minutes}"),
        ]

    def _curves(
        self,
        auction: wire.AuctionDetails,
        standing: Sequence[wire.CurveOrder],
        offers: Mapping[Contract, Order],
        changed: Collection[Contract],
    ) -> list[dict[str, Any]]:
        """Our standing curves, with the changes applied."""
        adding = any(contract in offers for contract in changed)
        if adding and any(order.comment != COMMENT for order in standing):
            raise AmendmentRefused(
                f"portfolio {self._settings.portfolio} already has a curve order in {auction.id} "
                "that the bot did not make; withdraw it, or give the bot its own portfolio"
            )
        products, prices = self._products(auction), self._price_range(auction)
        ours = (order for order in standing if order.comment == COMMENT)
        curves = {c.contract_id: c.curve_points for order in ours for c in order.curves or ()}
        for contract in changed:
            if contract not in products:
                span = f"{to_iso(contract.start)} to {to_iso(contract.end)}"
                raise AmendmentRefused(
                    f"{auction.id} has no product from {span} in {self._settings.area}"
                )
            if order := offers.get(contract):
                curves[products[contract]] = wire.curve_points(order, self._market, prices)
            elif points := curves.get(products[contract]):
                # A curve that a PATCH leaves out may go on standing.
                curves[products[contract]] = [
                    wire.PriceVolumePoint(point.price, 0.0) for point in points
                ]
        if not any(map(wire.has_volume, curves.values())):
            return []
        return [wire.curve_json(name, points) for name, points in curves.items()]

    def _products(self, auction: wire.AuctionDetails) -> dict[Contract, str]:
        areas = (area for area in auction.contracts if area.area_code == self._settings.area)
        return {product.contract: product.id for area in areas for product in area.contracts}

    def _price_range(self, auction: wire.AuctionDetails) -> wire.PriceRange:
        settings, currency = self._settings, self._market.currency
        for portfolio in auction.portfolios:
            areas = [area.code for area in portfolio.areas]
            if portfolio.name == settings.portfolio and settings.area in areas:
                for prices in auction.currencies:
                    if prices.currency_code == portfolio.currency == currency:
                        return prices
                raise AmendmentRefused(f"portfolio {portfolio.name} does not trade in {currency}")
        known = ", ".join(f"{p.name} in {a.code}" for p in auction.portfolios for a in p.areas)
        raise AmendmentRefused(
            f"{auction.id} has no portfolio {settings.portfolio} in area {settings.area}; "
            f"it has: {known or 'none'}"
        )

    async def _find(self, day: date) -> wire.AuctionListing | None:
        closes = self._market.auction.closes_at(day)
        start, end = self._market.auction.delivery_span(day)
        query = {
            "closeBiddingFrom": to_iso(closes - _SEARCH_MS),
            "closeBiddingTo": to_iso(closes + _SEARCH_MS),
        }
        found = [
            listing
            for listing in await self._get("/auctions", list[wire.AuctionListing], query)
            if listing.id.startswith(self._settings.auction)
            and listing.contract.start <= (start + end) // 2 < listing.contract.end
        ]
        if len(found) > 1:
            ids = ", ".join(listing.id for listing in found)
            raise AmendmentRefused(
                f"several auctions for {day} fit ({ids}); give more of the id in auction"
            )
        return found[0] if found else None

    async def _listed(self, day: date) -> wire.AuctionListing:
        if listing := await self._find(day):
            return listing
        raise AmendmentRefused(
            f"no auction for {day} has an id that begins {self._settings.auction}"
        )

    async def _details(self, listing: wire.AuctionListing) -> wire.AuctionDetails:
        return await self._get(_auction_path(listing.id), wire.AuctionDetails)

    async def _curve_orders(self, auction_id: str) -> list[wire.CurveOrder]:
        reply = await self._get(
            f"{_auction_path(auction_id)}/orders", wire.AuctionOrders, self._ours()
        )
        return [
            order
            for order in reply.curve_orders or ()
            if self._is_ours(order)
            and order.curves
            and wire.name_of(order.state, wire.ORDER_STATES) != "cancelled"
        ]

    async def _trades(
        self, listing: wire.AuctionListing, ours: Sequence[wire.CurveOrder]
    ) -> list[AuctionTrade] | None:
        """Every trade of the portfolio, or None while any is not final."""
        path, order_ids = f"{_auction_path(listing.id)}/trades", {o.order_id for o in ours}
        trades = []
        for order in filter(self._is_ours, await self._get(path, _TRADES, self._ours())):
            for trade in order.trades or ():
                if wire.name_of(trade.status, wire.RESULT_STATES) != "final":
                    return None
                if not (trade.volume.is_finite() and trade.price.is_finite()):
                    raise OperationError(f"a trade of {listing.id} has no volume or no price")
                side = 1 if wire.name_of(trade.side, wire.SIDES) == "buy" else -1
                name, power = f"{listing.id}-{trade.trade_id}", side * abs(trade.volume)
                if power:
                    made = order.order_id in order_ids
                    trades.append(AuctionTrade(name, trade.contract, power, trade.price, made))
        return trades

    def _ours(self) -> dict[str, str]:
        return {"portfolios": self._settings.portfolio, "areas": self._settings.area}

    def _is_ours(self, order: wire.CurveOrder | wire.OrderTrades) -> bool:
        return (order.portfolio, order.area_code) == (self._settings.portfolio, self._settings.area)

    async def _get(self, path: str, shape: type[T], query: Mapping[str, str] | None = None) -> T:
        reply = await self._call("GET", path, params=query)
        return wire.read(reply.ok(), shape, reply.place)

    async def _change(self, method: str, path: str, body: Mapping[str, Any]) -> None:
        try:
            (await self._call(method, path, json=body)).ok()
        except RequestFailed as error:
            # After a time-out or a server's error, the change may have been made all the same.
            if not error.sent or (error.status in range(400, 500) and error.status != 408):
                raise AmendmentRefused(str(error)) from None
            raise

    async def _call(self, method: str, path: str, **options: Any) -> Reply:
        """A token that is refused gets one second try: a 401 changes nothing."""
        for _ in range(2):
            token = await self._tokens.get(self._session)
            reply = await request(
                self._session,
                method,
                self._settings.url.rstrip("/") + path,
                secrets=self._tokens.secrets,
                limit=_REPLY_LIMIT,
                timeout_s=self._settings.timeout_seconds,
                headers={"Authorization": f"Bearer {token}"},
                **options,
            )
            if reply.status != 401:
                break
            self._tokens.forget()
        return reply


_TRADES = list[wire.OrderTrades]


def _auction_path(auction_id: str) -> str:
    return f"/auctions/{quote(auction_id, safe='')}"


def _order_path(order: wire.CurveOrder) -> str:
    return f"/curveorders/{quote(order.order_id, safe='')}"
