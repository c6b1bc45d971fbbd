"""What the engine is told. An event's `at` is when we learned of it, and never runs backwards.

Recordings store events under their tags and field names.
"""

from msgspec import Struct

from counterpoise.market.actions import AnyAction
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Fill, Segment, VenueAbilities
from counterpoise.market.plant import Flows


class Event(Struct, frozen=True, tag_field="type", gc=False):
    at: Instant


class Started(Event, frozen=True, tag="Started"):
    """The first event of a run, and of each restart."""


class Stopping(Event, frozen=True, tag="Stopping"):
    """The daemon is shutting down: cancel what is working, and send nothing new."""


class Tick(Event, frozen=True, tag="Tick"):
    """The clock has reached `at`: run the jobs that are due."""


class HaltRequested(Event, frozen=True, tag="HaltRequested"):
    reason: str
    source: str = "operator"


class ResumeRequested(Event, frozen=True, tag="ResumeRequested"):
    source: str = "operator"


class ActionRequested(Event, frozen=True, tag="ActionRequested"):
    """A person asks for something. The engine answers with one `ActionTaken`."""

    action: AnyAction
    by: str
    via: str
    """The way that it came: the command line, the web and its address, or MQTT."""
    reason: str = ""
    id: str = ""
    """A request that is sent again under the same one acts once."""
    asked_at: Instant = 0
    """By the wall clock, which a replay and a stopped bot do not follow."""


class ClockChecked(Event, frozen=True, tag="ClockChecked"):
    """What is wrong with the machine's timekeeping, in words. None is nothing."""

    step: str | None
    stall: str | None


class AdmitRequested(Event, frozen=True, tag="AdmitRequested"):
    """An operator vouches for a value that screening has set aside."""

    series: str
    start: Instant
    value: float


class ModelFitted(Event, frozen=True, tag="ModelFitted"):
    model: str
    cutoff: Instant


class FitFailed(Event, frozen=True, tag="FitFailed"):
    model: str
    cutoff: Instant
    reason: str
    desk: str = ""
    """Set if the fault is a plug-in's, which stops this desk and no other."""


class PluginTimedOut(Event, frozen=True, tag="PluginTimedOut"):
    """The engine gave up on a call of a plug-in, while it handled the event before."""

    call: int
    """Counted from 1, among that event's calls."""
    desk: str
    fault: str


class FeedFailed(Event, frozen=True, tag="FeedFailed"):
    """A user's own feed or venue has raised, hung or emitted nonsense."""

    feed: str
    fault: str


class Observation(Struct, frozen=True, array_like=True, gc=False):
    series: str
    start: Instant
    value: float


class Observed(Event, frozen=True, tag="Observed"):
    """Values that became known together, at `at`."""

    observations: tuple[Observation, ...]


class PlantReported(Event, frozen=True, tag="PlantReported"):
    """What a steered plant is doing. None is a value that it did not give, and never zero."""

    asset: str
    power_mw: float | None = None
    """Positive into the grid."""
    stored_mwh: float | None = None
    energy_mwh: float | None = None
    """What a battery can hold now, if that has changed."""
    cap_mw: float | None = None
    """The cap that a generator is keeping to."""
    measured_at: Instant | None = None
    """By the plant's clock, where that is not `at`."""


class PlantMeterRead(Event, frozen=True, tag="PlantMeterRead"):
    """What a simulated plant truly did in a period that has ended, whatever it reported."""

    asset: str
    period: Instant
    flows: Flows


Level = tuple[int, int]
"""A price in ticks, and all the lots offered at it."""


class BookSnapshot(Event, frozen=True, tag="BookSnapshot"):
    """A contract's whole book, best prices first. Books leave out our own company's orders."""

    contract: Contract
    sequence: int
    sent_at: Instant
    bids: tuple[Level, ...]
    asks: tuple[Level, ...]
    closes_at: Instant | None = None
    """The exchange's own gate closure, where it gives one."""


class BookChanged(Event, frozen=True, tag="BookChanged"):
    """Levels with their new totals; zero lots removes one. `sequence` rises by 1 per contract."""

    contract: Contract
    sequence: int
    sent_at: Instant
    bids: tuple[Level, ...]
    asks: tuple[Level, ...]


class BookLost(Event, frozen=True, tag="BookLost"):
    """A book, or with no contract every book, is unusable until its next snapshot."""

    contract: Contract | None
    reason: str


class CompanyQuoted(Event, frozen=True, tag="CompanyQuoted"):
    """The best resting prices of our own company, which we must not trade against."""

    contract: Contract
    bid_ticks: int | None
    ask_ticks: int | None


class MarketTraded(Event, frozen=True, omit_defaults=True, tag="MarketTraded"):
    """A public trade. It comes before the book change that it causes."""

    contract: Contract
    price_ticks: int
    lots: int
    traded_at: Instant | None = None
    """When it was made, if that was before we learned of it."""

    @property
    def made_at(self) -> Instant:
        return self.at if self.traded_at is None else min(self.traded_at, self.at)


class OrderAccepted(Event, frozen=True, tag="OrderAccepted"):
    order_id: str


class OrderRejected(Event, frozen=True, tag="OrderRejected"):
    """The order certainly never entered the market."""

    order_id: str
    reason: str


class OrderLost(Event, frozen=True, tag="OrderLost"):
    """We cannot tell what became of the order. It may be live, and it may fill."""

    order_id: str
    reason: str


class OrderEnded(Event, frozen=True, tag="OrderEnded"):
    """The order has left the market for good. Its fills may still be on their way."""

    order_id: str
    filled_lots: int | None
    """How much of it traded in all, unsigned; None if the venue's report does not show that."""
    reason: str
    unpriced: bool = False
    """It waited for a clearing price that was never published."""


class CancelRefused(Event, frozen=True, tag="CancelRefused"):
    """Says nothing of whether the order is still live."""

    order_id: str
    reason: str


class OrderAmended(Event, frozen=True, tag="OrderAmended"):
    """The new terms hold: the order's fills, earlier ones included, stay within the new size."""

    order_id: str
    number: int


class AmendRefused(Event, frozen=True, tag="AmendRefused"):
    """The new terms certainly never held. Says nothing of whether the order is still live."""

    order_id: str
    number: int
    reason: str
    replace_instead: bool = False
    """The terms are sound, but this order cannot take them in place."""


class OrderFilled(Event, frozen=True, tag="OrderFilled"):
    """May be repeated, and may overtake the order's other reports."""

    fill: Fill


class TradeCancelled(Event, frozen=True, tag="TradeCancelled"):
    segment: Segment
    trade_id: str


class VenueReconciled(Event, frozen=True, tag="VenueReconciled"):
    """The venue's own account of our portfolio. No order is sent to a venue before one.

    The open orders were read no earlier than `as_of`, and the trades after them, so that an
    order that is not listed has all its fills here.
    """

    segment: Segment
    as_of: Instant
    open_order_ids: tuple[str, ...]
    """The bot's orders that are live or could come back to life, known to the engine or not."""
    fills: tuple[Fill, ...]
    cancelled_trade_ids: tuple[str, ...] = ()
    complete_since: Instant | None = None
    """Every trade made from this instant to `as_of` is listed; None promises nothing."""
    abilities: VenueAbilities = VenueAbilities()


class VenueLost(Event, frozen=True, tag="VenueLost"):
    segment: Segment
    reason: str


class VenueThrottled(Event, frozen=True, tag="VenueThrottled"):
    """Send no new order before `until`."""

    segment: Segment
    until: Instant


BookEvent = BookSnapshot | BookChanged | BookLost | CompanyQuoted | MarketTraded
VenueEvent = (
    OrderAccepted
    | OrderRejected
    | OrderLost
    | OrderEnded
    | CancelRefused
    | OrderAmended
    | AmendRefused
    | OrderFilled
    | TradeCancelled
    | VenueReconciled
    | VenueLost
    | VenueThrottled
)
AnyEvent = (
    Started
    | Stopping
    | Tick
    | HaltRequested
    | ResumeRequested
    | AdmitRequested
    | ActionRequested
    | ClockChecked
    | ModelFitted
    | FitFailed
    | PluginTimedOut
    | FeedFailed
    | Observed
    | PlantReported
    | PlantMeterRead
    | BookEvent
    | VenueEvent
)
