"""Contracts, orders and fills. A positive quantity means that we buy."""

from decimal import Decimal
from enum import StrEnum

from msgspec import Struct

from counterpoise.market.instants import Instant


class Segment(StrEnum):
    """Where a contract trades: continuously, or in one of the day's auction sessions."""

    DAY_AHEAD = "day_ahead"
    INTRADAY = "intraday"
    IDA1 = "ida1"
    IDA2 = "ida2"
    IDA3 = "ida3"
    IDA4 = "ida4"
    IDA5 = "ida5"
    IDA6 = "ida6"

    @property
    def is_auction(self) -> bool:
        return self is not Segment.INTRADAY


INTRADAY_AUCTIONS = tuple(s for s in Segment if s not in (Segment.DAY_AHEAD, Segment.INTRADAY))


class TimeInForce(StrEnum):
    IMMEDIATE = "immediate"
    """Takes what the book offers at its limit, and the rest is cancelled."""
    RESTING = "resting"
    """Stays in the book until `expires_at`."""
    CLEARING = "clearing"
    """Waits for a price that is published later: an auction's, or the period's index."""


class Contract(Struct, frozen=True, order=True, cache_hash=True, gc=False):
    """Constant power from `start` to `end`, which may span several settlement periods."""

    start: Instant
    end: Instant
    segment: Segment = Segment.INTRADAY

    @property
    def duration_ms(self) -> int:
        return self.end - self.start

    def periods(self, period_ms: int) -> range:
        """The settlement periods that it delivers in."""
        return range(self.start - self.start % period_ms, self.end, period_ms)


class Order(Struct, frozen=True, gc=False):
    id: str
    """A UUID, which venues use as the client order id."""
    contract: Contract
    lots: int
    limit_ticks: int | None
    """None takes the clearing price, whatever it is."""
    time_in_force: TimeInForce
    created_at: Instant
    expires_at: Instant | None = None
    display_lots: int | None = None
    """Unsigned: the most that the book shows at a time, for an iceberg. None shows it all."""

    @property
    def side(self) -> int:
        return 1 if self.lots > 0 else -1


class VenueAbilities(Struct, frozen=True, omit_defaults=True, gc=False):
    """What a venue can do beyond taking and cancelling orders."""

    amends: bool = False
    icebergs: bool = False
    matches_across_products: bool = False
    """An order for an hour, say, can trade with orders for its quarters."""


class Purpose(StrEnum):
    HEDGE = "hedge"
    """The bot counts it as part of its own position, and builds on it."""
    OWN = "own"
    """The trader's own position, which the bot leaves alone."""
    UNSTATED = "unstated"
    """It came from the exchange, and nobody has spoken for it."""


class HandMark(Struct, frozen=True, omit_defaults=True, gc=False):
    """Whose a trade is, if it is not the bot's."""

    purpose: Purpose
    trader: str = ""
    reference: str = ""
    """The id that it was entered under."""
    terms: str = ""
    """A digest of what was entered, by which a repeat is known after the exchange corrects it."""
    is_entry: bool = False
    """It rests on a person's word. The exchange's own report takes its place."""
    off_exchange: bool = False
    hedge_mw: Decimal = Decimal(0)
    """Unsigned: how much of an unstated trade is taken as a hedge."""


class Fill(Struct, frozen=True, omit_defaults=True, gc=False):
    trade_id: str
    """Unique in its segment, and the same each time that the venue repeats the trade."""
    order_id: str | None
    """None for a trade that somebody else made in our portfolio."""
    contract: Contract
    power_mw: Decimal
    price: Decimal
    fee: Decimal
    """For the whole fill, in the market's currency."""
    traded_at: Instant
    hand: HandMark | None = None

    @property
    def own_mw(self) -> Decimal:
        """The part that is a person's own position."""
        if self.hand is None or self.hand.purpose is Purpose.HEDGE:
            return Decimal(0)
        return max(abs(self.power_mw) - self.hand.hedge_mw, Decimal(0)).copy_sign(self.power_mw)


def exact(number: float) -> Decimal:
    """A published number as it was written, without the float's binary noise."""
    return Decimal(repr(round(float(number), 9)))
