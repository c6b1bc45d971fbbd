"""Energy bought or sold elsewhere, and the periods in which the bot cannot know how much was."""

from counterpoise.bot.engine.facts import DecisionMade, Fact, Mode
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.orders.manager import OrderManager, Ticket
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.market import series
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Segment

_SIZES_WITH_ASSET = 2
_SIZES_WITHOUT_ASSET = 100


class Contracted:
    def __init__(
        self, mandate: Mandate, data: MarketData, ledger: Ledger, orders: OrderManager
    ) -> None:
        self._mandate = mandate
        self._data = data
        self._ledger = ledger
        self._orders = orders
        self.ceiling_mwh = ceiling_mwh(mandate)
        """A larger value is taken for a slip, such as kWh for MWh, and is set aside."""
        # With real money, an owner whose bot misses an auction may well have sold by hand.
        self._needs_auction = bool(
            mandate.live and mandate.has_assets and Segment.DAY_AHEAD in mandate.segments
        )
        self._nothing_to_offer: set[Instant] = set()
        self._offers: dict[Instant, list[Ticket]] = {}
        self._offers_revision = -1

    def note(self, fact: Fact) -> None:
        """A decision to offer nothing is taking part in the auction, though it leaves no order."""
        if self._needs_auction and isinstance(fact, DecisionMade):
            declined = not fact.trade_mwh and fact.mode is not Mode.HALTED
            if fact.segment is Segment.DAY_AHEAD and declined:
                self._nothing_to_offer.add(fact.period)

    @property
    def is_given(self) -> bool:
        """For any period at all."""
        return self._data.received_view.has(series.CONTRACTED)

    @property
    def may_doubt(self) -> bool:
        return self._needs_auction or self.is_given

    def told(self, period: Instant) -> float | None:
        """The value as it was given, even one that is set aside."""
        if series.CONTRACTED not in self._data.received.series:
            return None
        return self._data.received_view.value(series.CONTRACTED, period)

    def mwh(self, period: Instant) -> float:
        """Net energy bought elsewhere. Zero where no usable value is given."""
        if series.CONTRACTED not in self._data.history.series:
            return 0.0
        return self._data.view.value(series.CONTRACTED, period) or 0.0

    def is_set_aside(self, period: Instant) -> bool:
        told = self.told(period)
        return told is not None and told != self.mwh(period)

    def doubt(self, period: Instant) -> str | None:
        """Why the period's earlier trades are unknown. While they are, it is not traded."""
        told = self.told(period)
        if told is None:
            if self._needs_auction and self._missed_auction(period):
                return "the bot had no part in its auction, and no contracted_mwh is given"
        elif self.is_set_aside(period):
            return f"contracted_mwh is beyond the plausible {self.ceiling_mwh:g} MWh either way"
        return None

    def _missed_auction(self, period: Instant) -> bool:
        auction = self._mandate.market.auction
        fills = self._ledger.account(period).fills
        sold = any(f.contract.segment is Segment.DAY_AHEAD and not f.own_mw for f in fills)
        if sold or period in self._nothing_to_offer:
            return False
        closes = auction.closes_at(auction.delivery_day(period))
        return self._data.view.now > closes and not any(
            _stood(ticket, closes) for ticket in self._offers_for(period)
        )

    def _offers_for(self, period: Instant) -> list[Ticket]:
        if self._offers_revision != self._orders.revision:
            self._offers_revision, self._offers = self._orders.revision, {}
            step = self._mandate.market.calendar.period_ms
            for ticket in self._orders.tickets.values():
                if ticket.order.contract.segment is Segment.DAY_AHEAD:
                    for each in ticket.order.contract.periods(step):
                        self._offers.setdefault(each, []).append(ticket)
        return self._offers.get(period, [])


def _stood(offer: Ticket, closes: Instant) -> bool:
    """Whether an offer was, or may have been, in the auction when it closed."""
    if offer.state in OPEN or offer.filled_lots:
        return True
    return offer.seen_live_at <= closes < offer.changed_at and not offer.cancel_wanted


def ceiling_mwh(mandate: Mandate) -> float:
    """Without an asset, nothing but the position limit says how large the business is."""
    size_mw = max(mandate.limits.position_mw, 1.0)
    if mandate.asset:
        most_mw = _SIZES_WITH_ASSET * (mandate.capacity_mw + size_mw)
    else:
        most_mw = _SIZES_WITHOUT_ASSET * size_mw + _SIZES_WITH_ASSET * mandate.battery_mw
    return most_mw * mandate.market.calendar.period_hours
