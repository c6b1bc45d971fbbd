"""What a person can ask of a bot. Recordings store actions under their tags and field names.

A new one needs a class here, a place in `AnyAction`, and a handler in the engine's `Actions`.
The command line, HTTP and MQTT then all carry it, under its tag.
"""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct

from counterpoise.market.instants import Instant
from counterpoise.market.orders import Segment

QUESTIONED = "Not booked, since it looks like a slip:"
"""How the refusal of a trade begins, if `confirm` would book it."""
MOST_TRADES = 2000
TRADE_ID = r"\A(?:[^\W_][\w .:/#+-]{0,63})?\Z"
TRADER_NAME = r"\A[^\x00-\x1f\x7f-\x9f]{0,64}\Z"

_Amount = Annotated[float, Meta(gt=-1e9, lt=1e9)]
_Power = Annotated[float, Meta(gt=-1e6, lt=1e6)]
_Name = Annotated[str, Meta(max_length=80)]


class Action(Struct, frozen=True, tag_field="name", forbid_unknown_fields=True):
    needs_daemon: ClassVar[bool] = False
    """A stopped bot refuses it, as it must anything that sends a command to a venue."""

    @property
    def name(self) -> str:
        return str(self.__struct_config__.tag)


class Halt(Action, frozen=True, tag="halt"):
    """Cancel what can be cancelled, and send nothing until a resume."""


class Resume(Action, frozen=True, tag="resume"):
    """Lifts what the operator saw. With neither field, it lifts everything."""

    halts: tuple[int, ...] | None = None
    """By number."""
    desks: tuple[str, ...] | None = None
    """Stopped desks, which then try again."""


class AdmittedValue(Struct, frozen=True):
    series: str
    start: Instant
    value: float


class Admit(Action, frozen=True, tag="admit"):
    """Vouches for values that screening has set aside."""

    values: tuple[AdmittedValue, ...]


class Reload(Action, frozen=True, tag="reload"):
    """Takes changed limits and strategy settings from the daemon's config file."""

    needs_daemon: ClassVar[bool] = True
    dry_run: bool = False
    config: str = ""
    """The daemon fills this in: all that it read, as JSON."""
    fault: str = ""
    """Or this: why it could not."""


class HandTrade(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    start: Instant
    end: Instant | None = None
    """By default, one period later."""
    volume_mw: _Amount
    """Positive if we bought."""
    price: _Amount
    purpose: Literal["hedge", "own"]
    trade_id: Annotated[str, Meta(pattern=TRADE_ID)] = ""
    """The exchange's, or any other that tells it from the rest."""
    trader: Annotated[str, Meta(pattern=TRADER_NAME)] = ""
    """By default, whoever enters it."""
    session: Segment = Segment.INTRADAY
    fee: _Amount = 0.0
    traded_at: Instant | None = None
    off_exchange: bool = False
    """The bot's exchange will never report it, so no report is taken for it."""
    row: int = 0
    """Of its file, for messages."""


class AddTrade(Action, frozen=True, tag="trade_add"):
    trade: HandTrade
    confirm: bool = False


class ImportTrades(Action, frozen=True, tag="trade_import"):
    """Books those that are not booked yet."""

    trades: Annotated[tuple[HandTrade, ...], Meta(min_length=1, max_length=MOST_TRADES)]
    confirm: bool = False


class CancelTrade(Action, frozen=True, tag="trade_cancel"):
    trade_id: Annotated[str, Meta(min_length=1, max_length=80)]


class Pause(Action, frozen=True, tag="pause"):
    """Of some periods, of an asset, or of an asset in some periods."""

    start: Instant | None = None
    end: Instant | None = None
    asset: _Name | None = None
    until: Instant | None = None
    """When it lifts by itself."""


class Unpause(Action, frozen=True, tag="unpause"):
    numbers: tuple[int, ...] = ()
    all: bool = False


class CancelOneOrder(Action, frozen=True, tag="cancel_order"):
    """It also pauses the order's periods, or the bot would replace it."""

    needs_daemon: ClassVar[bool] = True
    order_id: _Name
    until: Instant | None = None


class ClosePosition(Action, frozen=True, tag="close"):
    needs_daemon: ClassVar[bool] = True
    start: Instant
    end: Instant | None = None
    with_own: bool = False
    """Also close what people hold as their own."""


class Outage(Action, frozen=True, kw_only=True, tag="outage"):
    asset: _Name = ""
    start: Instant
    end: Instant
    available_mw: Annotated[float, Meta(ge=0, lt=1e6)] | None
    """None lifts it."""


class CorrectForecast(Action, frozen=True, kw_only=True, tag="correct"):
    asset: _Name = ""
    start: Instant
    end: Instant
    output_mw: _Power | None
    """None withdraws it."""


class SetContracted(Action, frozen=True, tag="contracted"):
    start: Instant
    end: Instant
    bought_mw: _Power


OwnersWord = Outage | CorrectForecast | SetContracted
_Trading = AddTrade | ImportTrades | CancelTrade
_TakingOver = Pause | Unpause | CancelOneOrder | ClosePosition
AnyAction = Halt | Resume | Admit | Reload | _Trading | _TakingOver | OwnersWord
