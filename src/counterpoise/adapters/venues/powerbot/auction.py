"""Day-ahead and intraday auctions through the gateway.

A portfolio has one curve order in each auction, and saving it replaces the whole of it. So every
change first looks at what is there, and one whose answer was lost cannot be doubled.
"""

from collections.abc import Collection, Iterable, Mapping
from contextlib import AbstractAsyncContextManager
from datetime import date
from typing import Annotated
from urllib.parse import quote

import msgspec

from counterpoise.adapters.ports import Check
from counterpoise.adapters.venues.auction.curves import curve_corners, curve_of
from counterpoise.adapters.venues.auction.memory import AuctionTrade
from counterpoise.adapters.venues.auction.venue import AmendmentRefused, AuctionDayStatus
from counterpoise.adapters.venues.continuous.decoding import instant, timestamp
from counterpoise.adapters.venues.powerbot import rights
from counterpoise.adapters.venues.powerbot.auction_rows import (
    ClearedTrade,
    CurveCorner,
    GatewayAuction,
    GatewayCurve,
    PriceBounds,
    StandingBid,
)
from counterpoise.adapters.venues.powerbot.catalogue import foreign_area
from counterpoise.adapters.venues.powerbot.gateway import PowerBotGateway, did_nothing
from counterpoise.adapters.venues.powerbot.rows import GatewayArea, read_rows
from counterpoise.adapters.venues.powerbot.settings import PowerBotAccess
from counterpoise.market.auction import Auction
from counterpoise.market.errors import OperationError
from counterpoise.market.instants import HOUR, to_iso
from counterpoise.market.orders import Contract, Order, Segment, exact
from counterpoise.market.rules import Market

_COMMENT = "counterpoise"
_SEARCH_MS = HOUR


class PowerBotAuction(PowerBotAccess, frozen=True, tag_field="kind", tag="powerbot"):
    """An exchange's auctions. Each session's is found by its deadline and its products."""

    auction: str = ""
    """Text in the auction's id, name or product, for when several fit."""
    poll_seconds: Annotated[float, msgspec.Meta(ge=0.05, le=600)] = 60.0
    """How often to look for results, and for changes that somebody else made."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.portfolio is None:
            raise ValueError("give portfolio, the id of the portfolio to bid in")

    def exchange(self, market: Market, session: Auction | None = None) -> "PowerBotExchange":
        return PowerBotExchange(self, market, session or market.auction)


class PowerBotExchange:
    name = "PowerBot auction"

    def __init__(self, settings: PowerBotAuction, market: Market, session: Auction) -> None:
        self.poll_seconds = settings.poll_seconds
        self._settings = settings
        self._market = market
        self._session = session
        self._area = settings.area_in(market)
        self._gateway = PowerBotGateway(settings)

    def connected(self) -> AbstractAsyncContextManager[None]:
        return self._gateway.connected()

    async def amend(
        self, day: date, offers: Mapping[Contract, Order], changed: Collection[Contract]
    ) -> None:
        try:
            if any(each in offers for each in changed) and (problem := await self._no_rights()):
                raise OperationError(problem)
            auction = await self._listed(day)
            curves = await self._curves(auction, await self._bids(auction), offers, changed)
        except OperationError as error:
            raise AmendmentRefused(str(error)) from None
        entry = {
            "auction_id": auction.auction_id,
            "delivery_area": self._area,
            "portfolio_id": self._settings.portfolio,
            "order_data": {"curves": msgspec.to_builtins(curves)},
        }
        try:
            url = f"{self._gateway.api}/auction/order"
            reply = await self._gateway.change("PUT", url, entry, {})
        except OperationError as error:
            if did_nothing(error):
                raise AmendmentRefused(str(error)) from None
            raise
        withdraws = any(each not in offers for each in changed)
        if withdraws and any(bid.is_unconfirmed for bid in read_rows(reply, StandingBid)):
            raise OperationError("the withdrawal waits for somebody to confirm it in PowerBot")

    async def status(self, day: date, offers: Mapping[Contract, Order]) -> AuctionDayStatus:
        auction = await self._find(day)
        if auction is None:
            # An auction that has dropped off the list says nothing of what became of our offers.
            return AuctionDayStatus(list(offers))
        title = self._session.title(day)
        if auction.state == "CANCELLED":
            problem = f"the {title} was cancelled, so no offer traded" if offers else ""
            return AuctionDayStatus(trades=[], problem=problem)
        bids = await self._bids(auction)
        if auction.state == "RESULTS_PUBLISHED":
            trades = await self._trades(auction, bids)
            if trades is not None:
                return AuctionDayStatus(trades=trades)
        products, ours = self._products(auction), _our_curves(bids)
        offered = [products[key] for key in ours if key in products]
        if (offered or offers) and any(bid.is_unconfirmed for bid in bids):
            # Until then the exchange may still hold what this revision withdraws.
            problem = f"our order in the {title} waits for somebody to confirm it in PowerBot"
            return AuctionDayStatus(dict.fromkeys([*offered, *offers]), problem=problem)
        if offered and (problem := self._wrong_currency(bids)):
            return AuctionDayStatus(offered, problem=f"our order in the {title} is {problem}")
        if auction.state == "OPEN" and (recorded := offers.keys() & offered):
            # A request that timed out may have been applied late, or never.
            wanted = await self._curves(auction, bids, offers, recorded, adding=False)
            if any(curve != ours.get(curve.contract_id, curve) for curve in wanted):
                try:
                    await self.amend(day, offers, recorded)
                except OperationError as error:
                    problem = f"our order in the {title} is not as the bot made it: {error}"
                    return AuctionDayStatus(offered, problem=problem)
        return AuctionDayStatus(offered)

    async def check(self, day: date) -> list[Check]:
        name = f"{self.name} {self._session.name}"
        if problem := await self._no_rights():
            return [Check(f"{name}: portfolio", False, problem)]
        auction = await self._listed(day)
        await self._bounds(auction)
        closes, expected = instant(auction.order_entry_end, 0), self._session.closes_at(day)
        times = (
            f"{auction.auction_id} closes at {to_iso(closes)}; the config has {to_iso(expected)}"
        )
        ours = set(self._session.products(day))
        listed = len(ours.intersection(self._products(auction).values()))
        return [
            Check(f"{name}: portfolio", True, f"{self._settings.portfolio} in {self._area}"),
            Check(f"{name}: deadline", closes >= expected, self._gateway.quote(times)),
            Check(f"{name}: products", listed == len(ours), f"{listed} of our {len(ours)} listed"),
        ]

    async def _no_rights(self) -> str:
        problem = rights.trading_problem(await rights.read_key(self._gateway), self._settings)
        return self._gateway.quote(problem or await self._wrong_area())

    async def _wrong_area(self) -> str:
        """Coupled auctions share their times and products, so a neighbour's would fit as well."""
        areas = await self._gateway.rows(f"{self._gateway.api}/delivery-areas", GatewayArea)
        ours = next((area for area in areas if area.eic.upper() == self._area), None)
        # The list is the continuous market's, and may lack an area that only has auctions.
        problem = ours and foreign_area(ours, self._market)
        return f"{problem}; correct the venue's area" if problem else ""

    def _wrong_currency(self, rows: Iterable[StandingBid | ClearedTrade]) -> str:
        """An exchange's portfolio has its own currency, and our prices are read in that."""
        ours = self._market.currency
        other = next((r.currency for r in rows if (r.currency or ours).upper() != ours), None)
        if other is None:
            return ""
        return f"in {self._gateway.quote(other)}, and this market in {ours}; change the portfolio"

    async def _curves(
        self,
        auction: GatewayAuction,
        bids: list[StandingBid],
        offers: Mapping[Contract, Order],
        changed: Collection[Contract],
        *,
        adding: bool = True,
    ) -> list[GatewayCurve]:
        """The standing curves, with the changes applied."""
        curves = {curve.contract_id: curve for curve in _curves_in(bids)}
        foreign = len(curves) > len(_our_curves(bids)) or any(b.order_data.blocks for b in bids)
        if adding and foreign and any(contract in offers for contract in changed):
            raise AmendmentRefused(
                f"portfolio {self._settings.portfolio} already has an order in this auction that "
                "the bot did not make; withdraw it, or give the bot its own portfolio"
            )
        ids = {contract: key for key, contract in self._products(auction).items()}
        bounds = await self._bounds(auction)
        for contract in changed:
            if contract not in ids:
                span = f"{to_iso(contract.start)} to {to_iso(contract.end)}"
                raise AmendmentRefused(f"the auction has no product from {span} in {self._area}")
            key = ids[contract]
            if key not in curves or curves[key].comment == _COMMENT:
                curves[key] = self._curve(key, list(curve_of(offers, contract)), bounds)
        return [curve for curve in curves.values() if curve.has_volume]

    def _curve(self, contract_id: str, orders: list[Order], bounds: PriceBounds) -> GatewayCurve:
        low, high = exact(bounds.min_price), exact(bounds.max_price)
        step = max(exact(bounds.price_tick or 0), self._market.tick)
        corners = curve_corners(orders, self._market, low, high, step)
        points = [CurveCorner(float(price), float(power_mw)) for price, power_mw in corners]
        return GatewayCurve(contract_id, points, _COMMENT)

    async def _trades(
        self, auction: GatewayAuction, bids: list[StandingBid]
    ) -> list[AuctionTrade] | None:
        """Every trade of the portfolio, or None while they are not all there and final."""
        rows = await self._gateway.rows(f"{self._place(auction)}/trades", ClearedTrade)
        rows = [row for row in rows if row.portfolio_id in (None, self._settings.portfolio)]
        awaited = not rows and any(bid.state == "ACCEPTED" for bid in bids)
        if awaited or any(row.state != "FINAL" for row in rows):
            return None
        if problem := self._wrong_currency(rows):
            raise OperationError(f"the trades are {problem}")
        products, ours, trades = self._products(auction), _our_curves(bids), []
        for row in (row for row in rows if row.quantity):
            if row.contract_id not in products:
                raise OperationError("a trade is of a product that the auction does not list")
            name = f"{auction.auction_id}-{row.contract_id}-{row.id}"
            terms = products[row.contract_id], exact(row.quantity), exact(row.price)
            trades.append(
                AuctionTrade(name, *terms, row.type != "BLOCK" and row.contract_id in ours)
            )
        return trades

    async def _find(self, day: date) -> GatewayAuction | None:
        closes, session = self._session.closes_at(day), self._session
        query = {
            "delivery_areas": self._area,
            "gate_closure_from": timestamp(closes - _SEARCH_MS),
            "gate_closure_to": timestamp(closes + _SEARCH_MS),
        }
        url, ours = f"{self._gateway.api}/auction/auctions", set(session.products(day))
        other_type = "INTRADAY" if session.name is Segment.DAY_AHEAD else "DAY_AHEAD"
        found = [
            row
            for row in await self._gateway.rows(url, GatewayAuction, query)
            if abs(instant(row.order_entry_end, 0) - closes) <= _SEARCH_MS
            # The gateway's idea of the type may not be the config's, so a name overrules it.
            and (self._settings.auction or row.auction_type != other_type)
            and self._settings.auction in f"{row.auction_id} {row.name} {row.product_name}"
            and not ours.isdisjoint(self._products(row).values())
        ]
        if len(found) > 1:
            ids = self._gateway.quote(", ".join(row.auction_id for row in found))
            raise AmendmentRefused(f"several auctions fit ({ids}); give part of a name in auction")
        return found[0] if found else None

    async def _listed(self, day: date) -> GatewayAuction:
        if auction := await self._find(day):
            return auction
        raise AmendmentRefused(
            f"PowerBot lists no {self._session.title(day)} in {self._area} that has our products "
            f"and closes within an hour of {to_iso(self._session.closes_at(day))}"
        )

    async def _bids(self, auction: GatewayAuction) -> list[StandingBid]:
        rows = await self._gateway.rows(self._place(auction), StandingBid)
        portfolio = self._settings.portfolio
        return [row for row in rows if row.portfolio_id == portfolio and row.state != "CANCELLED"]

    async def _bounds(self, auction: GatewayAuction) -> PriceBounds:
        return await self._gateway.row(f"{self._place(auction)}/constraints", PriceBounds)

    def _products(self, auction: GatewayAuction) -> dict[str, Contract]:
        return auction.products(self._area, self._session.name)

    def _place(self, auction: GatewayAuction) -> str:
        name = quote(auction.auction_id, safe="")
        return f"{self._gateway.api}/auction/{name}/{self._area}/{self._settings.portfolio}"


def _curves_in(bids: list[StandingBid]) -> list[GatewayCurve]:
    return [curve for bid in bids for curve in bid.order_data.curves or () if curve.has_volume]


def _our_curves(bids: list[StandingBid]) -> dict[str, GatewayCurve]:
    return {curve.contract_id: curve for curve in _curves_in(bids) if curve.comment == _COMMENT}
