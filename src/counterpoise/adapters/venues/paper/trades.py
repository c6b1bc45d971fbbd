"""A simulated exchange that fills our orders from the public trades made while they stand."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated

import msgspec

from counterpoise.adapters.venues.paper.book import PaperBook, PaperBookVenue
from counterpoise.adapters.venues.paper.queue import LiveOrder
from counterpoise.adapters.venues.paper.stray_trades import GoingPrices
from counterpoise.market.commands import VenueCommand
from counterpoise.market.events import Event, MarketTraded
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, VenueAbilities, exact
from counterpoise.market.rules import Market
from counterpoise.market.settings import NonNegative
from counterpoise.market.tape import is_usable


class PaperTrades(PaperBook, frozen=True):
    cost_per_mwh: NonNegative = 0.5
    """How much worse than a public trade's price we fill: half the spread that we cannot see."""
    volume_share: Annotated[float, msgspec.Meta(gt=0, le=1)] = 0.25
    """The most that we fill, as a share of the trades that our order could have met."""

    def cost_ticks(self, market: Market) -> int:
        return math.ceil(exact(self.cost_per_mwh) / market.tick)

    def paper_venue(self, market: Market) -> "PaperTradesVenue":
        return PaperTradesVenue(self, market)

    def assumptions(self) -> dict[str, str | float | bool]:
        return super().assumptions() | {
            "intraday_fills": "from public trades made after the order arrived",
            "cost_per_mwh": self.cost_per_mwh,
            "largest_share_of_volume": self.volume_share,
        }


class PaperTradesVenue(PaperBookVenue):
    """Orders travel, rest and expire as on a book. This book stays empty, so nothing is taken."""

    _needs_book = False
    _abilities = VenueAbilities()

    def __init__(self, settings: PaperTrades, market: Market) -> None:
        super().__init__(settings, market)
        self._cost_ticks = settings.cost_ticks(market)
        self._share = Fraction(exact(settings.volume_share))
        self._part_lots: dict[Contract, Fraction] = {}
        """Our share of earlier trades that fell short of a lot. It waits for the next trade."""
        self._going = GoingPrices(market)
        self._started_at: Instant | None = None

    def execute(self, commands: Sequence[VenueCommand], view: View) -> Sequence[Event]:
        if self._started_at is None:
            self._started_at = view.now
        return super().execute(commands, view)

    def relay(self, event: Event) -> Event:
        if event.at > self._due:
            self._advance(event.at - 1)
        if event.at >= self._tidy_at:
            self._tidy(event.at)
            self._part_lots = {c: part for c, part in self._part_lots.items() if c.end > event.at}
            self._going.forget(event.at)
        if type(event) is MarketTraded and is_usable(event, self._market):
            self._going.add(event)
        return event

    def _share_trade(self, trade: MarketTraded) -> None:
        contract = trade.contract
        meeting = [live for live in self._resting.get(contract, ()) if self._meets(live, trade)]
        if not meeting or not is_usable(trade, self._market):
            return
        ours = self._part_lots.get(contract, 0) + self._share * trade.lots
        unclaimed, self._part_lots[contract] = divmod(ours, 1)
        for live in meeting:
            if lots := min(live.left, unclaimed):
                unclaimed -= lots
                self._fill(live, self._price_ticks(live, trade), lots, trade.at)
            if not live.left:
                self._end(live, "filled", trade.at)

    def _meets(self, live: LiveOrder, trade: MarketTraded) -> bool:
        order = live.order
        gate = order.contract.start - self._market.gate_closure_ms
        # A trade from before a restart has had its chance to fill the order.
        arrived_at = max(order.created_at + self._latency_ms, self._started_at or trade.at)
        in_time = arrived_at < trade.made_at and trade.at < min(order.expires_at or gate, gate)
        return in_time and live.side * (live.limit - trade.price_ticks) >= self._cost_ticks

    def _price_ticks(self, live: LiveOrder, trade: MarketTraded) -> int:
        side = live.side
        ticks = self._going.ticks_for(side, trade) + side * self._cost_ticks
        return side * min(side * ticks, side * live.limit)
