"""What the engine reports as done. The journal stores these, under their tags and field names."""

from decimal import Decimal
from enum import StrEnum
from typing import Any

from msgspec import Struct

from counterpoise.market.actions import AnyAction, Reload
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Fill, Order, Segment
from counterpoise.market.plant import Flows, SetPoint

STEERING = "steering"
"""The name of the desk that has no segment."""


class Mode(StrEnum):
    TRADING = "trading"
    REDUCE_ONLY = "reduce_only"
    HALTED = "halted"


class OrderState(StrEnum):
    DENIED = "denied"
    """By our own limits: it never left."""
    SENT = "sent"
    WORKING = "working"
    AMENDING = "amending"
    CANCELLING = "cancelling"
    UNKNOWN = "unknown"
    ENDING = "ending"
    """Off the market, with fills that may not have reached us yet."""
    FILLED = "filled"
    ENDED = "ended"
    """Cancelled or expired, perhaps after a partial fill."""
    REJECTED = "rejected"
    """By the venue."""


class Fact(Struct, frozen=True, tag_field="type"):
    at: Instant

    @property
    def stored_name(self) -> str:
        """What the journal, MQTT and the logs call this kind of fact."""
        return str(self.__struct_config__.tag)


class ForecastMade(Fact, frozen=True, tag="ForecastMade"):
    period: Instant
    quantiles: dict[str, list[float]]
    """By series, at the ten levels 5%, 15%, ..., 95%."""
    intraday_price: float


class DecisionMade(Fact, frozen=True, kw_only=True, tag="DecisionMade"):
    period: Instant
    segment: Segment
    strategy: str
    mode: Mode
    imbalance_mwh: float
    """Expected, before this decision."""
    trade_mwh: float
    reason: str
    expected_profit: float | None = None
    bound_by: str = ""
    inputs: dict[str, float] = {}
    quantiles: dict[str, list[float]] = {}
    curve: list[tuple[float, float]] = []
    """Expected profit against the MWh traded. Backtests leave it out."""


class OrderChanged(Fact, frozen=True, tag="OrderChanged"):
    """The first one for an order is its intent, which is durable before the order leaves."""

    order: Order
    state: OrderState
    filled_lots: int
    reason: str = ""
    reported_lots: int | None = None
    """What the venue said had traded when the order ended."""
    amending_to: Order | None = None
    """The terms of an amendment that the venue has not answered."""
    amendments: int = 0
    """How many have been sent."""


class AmendmentState(StrEnum):
    DENIED = "denied"
    SENT = "sent"
    APPLIED = "applied"
    REFUSED = "refused"
    REPLACING = "replacing"
    """The venue cannot amend, so the order is cancelled, and a new one follows it."""


class AmendmentChanged(Fact, frozen=True, tag="AmendmentChanged"):
    """For the record. What a restart needs is in `OrderChanged`."""

    order: Order
    """On its terms before."""
    wanted: Order
    number: int
    """How many the order has had sent."""
    state: AmendmentState
    reason: str = ""


class FillBooked(Fact, frozen=True, tag="FillBooked"):
    fill: Fill


class FillReversed(Fact, frozen=True, tag="FillReversed"):
    segment: Segment
    trade_id: str
    fill: Fill | None
    """None if the cancellation overtook its trade."""
    vanished: bool = False
    """The venue did not cancel it, but stopped listing it. It may yet come back."""


class SetPointSent(Fact, frozen=True, tag="SetPointSent"):
    period: Instant
    asset: str
    set_point: SetPoint
    flows: Flows
    """In this period so far."""
    reason: str
    inputs: dict[str, float]


class ScheduleSet(Fact, frozen=True, tag="ScheduleSet"):
    """What a battery promises to deliver. It counts in the position, and the desks trade it."""

    period: Instant
    """The last that it covers."""
    asset: str
    output_mwh: dict[Instant, float]


class PlantMetered(Fact, frozen=True, tag="PlantMetered"):
    period: Instant
    asset: str
    flows: Flows


PlantFact = SetPointSent | ScheduleSet | PlantMetered


class AssetFlows(Struct, frozen=True, omit_defaults=True):
    """One asset in one period. Energy is at the grid."""

    output_mwh: Decimal
    curtailed_mwh: Decimal = Decimal(0)
    charged_mwh: Decimal = Decimal(0)
    discharged_mwh: Decimal = Decimal(0)
    stored_mwh: Decimal | None = None
    """At the period's end."""
    wear_cost: Decimal = Decimal(0)
    lost_subsidy: Decimal = Decimal(0)

    @property
    def cost(self) -> Decimal:
        return self.wear_cost + self.lost_subsidy


class PeriodSettled(Fact, frozen=True, kw_only=True, tag="PeriodSettled"):
    """A later one for the same period replaces it. Cash is positive when we receive it."""

    period: Instant
    output_mwh: Decimal
    day_ahead_mwh: Decimal
    intraday_mwh: Decimal
    imbalance_mwh: Decimal
    traded_mwh: Decimal
    """Bought plus sold, in both segments."""
    day_ahead_cash: Decimal
    intraday_cash: Decimal
    imbalance_cash: Decimal
    fees: Decimal
    pnl: Decimal
    values: dict[str, float]
    """The period's published prices and system imbalance, as known then."""
    contracted_mwh: Decimal = Decimal(0)
    """Net energy bought elsewhere."""
    contracted_cash: Decimal = Decimal(0)
    """That energy at the day-ahead price, since its own price is not known. It is in `pnl`."""
    assets: dict[str, AssetFlows] = {}
    """By name, which is empty for `[asset]`. `pnl` is net of their wear and lost subsidy."""
    pnl_by_trader: dict[str, Decimal] = {}
    """The part of `pnl` that each person's trades made. The rest is the bot's."""

    @property
    def asset_costs(self) -> Decimal:
        return sum((flows.cost for flows in self.assets.values()), Decimal(0))


class HaltCause(Struct, frozen=True):
    number: int
    """Never used twice, so that a resume can name the halts that it means."""
    at: Instant
    reason: str
    by: str


class ModeChanged(Fact, frozen=True, tag="ModeChanged"):
    mode: Mode
    halt_reason: str | None
    reduce_only: dict[str, str]
    """The reason for each cause: stale_data, failed_fit or daily_loss."""
    stopped_desks: dict[str, str] = {}
    """The fault that stopped each, until `resume`."""
    halts: tuple[HaltCause, ...] = ()
    """All that are in force. `halt_reason` joins their reasons."""
    last_halt: int = 0
    """The highest number given to one so far."""

    @property
    def halts_in_force(self) -> tuple[HaltCause, ...]:
        """An earlier release recorded only the reason."""
        if self.halts or self.halt_reason is None:
            return self.halts
        return (HaltCause(self.last_halt, self.at, self.halt_reason, "unknown"),)


class TakeoverKind(StrEnum):
    PAUSE = "pause"
    CANCELLED_ORDER = "cancelled_order"
    """A pause of one segment, which keeps an order from being replaced."""
    CLOSE = "close"


class Takeover(Struct, frozen=True):
    """A part of the book that a person has taken from the strategy. None means no bound."""

    number: int
    kind: TakeoverKind
    at: Instant
    by: str
    reason: str
    start: Instant | None = None
    end: Instant | None = None
    asset: str | None = None
    segment: Segment | None = None
    until: Instant | None = None
    with_own: bool = False
    output_mwh: tuple[tuple[Instant, float], ...] | None = None
    """What a paused asset was expected to deliver in the periods that had been traded."""


class TakeoversChanged(Fact, frozen=True, tag="TakeoversChanged"):
    in_force: tuple[Takeover, ...]
    last_number: int


class ActionTaken(Fact, frozen=True, kw_only=True, tag="ActionTaken"):
    """The audit trail: one for each thing that a person asked for, granted or not."""

    id: str
    action: AnyAction
    by: str
    via: str
    reason: str
    asked_at: Instant
    """By the wall clock. `at` is market time, which stands still while the bot is stopped."""
    before: dict[str, Any]
    after: dict[str, Any]
    message: str
    """What was done, or why not."""
    refused: bool = False
    while_stopped: bool = False

    @property
    def reloaded_config(self) -> str:
        """The config that it put in force, if it did."""
        is_change = self.before != self.after
        return self.action.config if isinstance(self.action, Reload) and is_change else ""


class QuoteRecorded(Fact, frozen=True, omit_defaults=True, tag="QuoteRecorded"):
    """The mid price at a decision, kept as the series `intraday_quote`."""

    period: Instant
    price: float
    model_spread: float | None = None
    """Given with the quotes from which the desk learns its share of the model's spread."""
    own_spread: float = 0.0
    """The part of that which came from the user's inputs."""


class ValueSetAside(Fact, frozen=True, tag="ValueSetAside"):
    """It stays in the store, and no decision or fit reads it."""

    series: str
    start: Instant
    value: float
    reason: str
    possible: bool
    """Whether it is within the series' range, so that a second value could confirm it."""


class DoubtOutcome(StrEnum):
    CONFIRMED = "confirmed"
    """By another value that agrees."""
    ADMITTED = "admitted"
    """By an operator."""
    REPLACED = "replaced"
    LAPSED = "lapsed"
    """It is older than anything that the engine reads."""


class DoubtResolved(Fact, frozen=True, tag="DoubtResolved"):
    series: str
    start: Instant
    value: float
    outcome: DoubtOutcome


class AlertRaised(Fact, frozen=True, tag="AlertRaised"):
    kind: str
    """One of a small fixed set, fit for a metric's label."""
    message: str


AnyFact = (
    ForecastMade
    | DecisionMade
    | OrderChanged
    | AmendmentChanged
    | FillBooked
    | FillReversed
    | PlantFact
    | PeriodSettled
    | ModeChanged
    | ActionTaken
    | TakeoversChanged
    | QuoteRecorded
    | ValueSetAside
    | DoubtResolved
    | AlertRaised
)
