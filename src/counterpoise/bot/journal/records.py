"""What a journal holds beside facts and events."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Literal

from msgspec import Struct

from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, Instant, to_iso
from counterpoise.market.orders import Segment
from counterpoise.market.rules import Market

RunKind = Literal["paper", "live", "replay", "rehearsal"]


class Units(Struct, frozen=True):
    """What a journal's orders are counted in."""

    period_ms: int
    tick: Decimal
    lot_mw: Decimal

    def applied_to(self, market: Market) -> Market:
        calendar = Calendar(market.calendar.zone, self.period_ms)
        return replace(market, calendar=calendar, tick=self.tick, lot_mw=self.lot_mw)

    def __str__(self) -> str:
        minutes, tick, lot = self.period_ms // MINUTE, float(self.tick), float(self.lot_mw)
        return f"{minutes}-minute periods, ticks of {tick:g} and lots of {lot:g} MW"


class Identity(Struct, frozen=True):
    """Fixed when a state folder is first used, though an account can be added."""

    kind: RunKind
    market: str
    portfolio: str
    accounts: dict[Segment, str]
    """Each exchange portfolio with its host, so that a test system's state stays there."""
    units: Units
    bot_id: str
    start: Instant
    end: Instant

    def check_same(self, other: "Identity", folder: Path) -> None:
        pairs = [
            ("mode", self.kind, other.kind),
            ("market", self.market, other.market),
            ("portfolio", repr(self.portfolio), repr(other.portfolio)),
            *(
                (f"{segment} portfolio", account, other.accounts.get(segment, account))
                for segment, account in self.accounts.items()
            ),
            ("units", str(self.units), str(other.units)),
        ]
        if self.kind == other.kind == "replay":
            spans = (f"{to_iso(one.start)} to {to_iso(one.end)}" for one in (self, other))
            pairs.append(("span", next(spans), next(spans)))
        for name, held, asked in pairs:
            if held != asked:
                raise InputError(
                    f"The state folder {folder} is for the {name} {held}, not {asked}. "
                    "Give this run its own --state."
                )


class Progress(Struct, frozen=True):
    clock: Instant
    """Everything up to and at this market time is in the journal."""
    oldest_open: Instant
    """No order that is still open delivers before this."""


class RunStart(Struct, frozen=True):
    """A start of the engine, from which its recorded inputs can be run again."""

    at: Instant
    oldest_open: Instant
    config: bytes
    """As JSON. It points at secrets, and holds none."""
    store: str
    labels: list[str]
    series: list[str]


class Request(Struct, frozen=True):
    """Left for the daemon, or for its next start."""

    id: int
    action: Literal["act", "halt", "resume", "admit"]
    reason: str
    """For `act`, the `ActionRequested`. For `admit`, the values."""


class FeedStatus(Struct, frozen=True):
    name: str
    up: bool
    heard_at: Instant | None
    restarts: int
    error: str
    rejected: int = 0
    dropped: int = 0


class UntradedPosition(Struct, frozen=True):
    """The parts of a period's position that are no fills."""

    start: Instant
    output_mwh: float
    contracted_mwh: float
    unknown: str | None = None
    """Why its earlier trades are unknown, so that the bot stands aside."""


class PlannedPeriod(Struct, frozen=True):
    start: Instant
    power_mw: float
    stored_mwh: float
    """At its end."""


class SteeringStatus(Struct, frozen=True, kw_only=True):
    set_point_mw: float | None
    """A battery's power or a generator's cap. None while it is left to its schedule."""
    expires_at: Instant | None
    fallback_mw: float
    """Its schedule's level, from when the set-point expires."""
    reason: str
    stored_mwh: float | None
    energy_mwh: float | None
    heard_at: Instant | None
    trouble: str | None
    """The kind of alert that stands."""
    trouble_text: str | None
    plan: list[PlannedPeriod]


class AssetStatus(Struct, frozen=True):
    name: str
    kind: str
    capacity_mw: float
    expected_mw: float | None
    """Its mean output in the period under way."""
    measured_mw: float | None = None
    """The power that it last reported, or else its mean in the last settled period."""
    measured_at: Instant | None = None
    steering: SteeringStatus | None = None


class Heartbeat(Struct, frozen=True):
    """What only the running daemon knows."""

    written_at: Instant
    """By the wall clock."""
    unready: str | None
    url: str | None
    feeds: list[FeedStatus]
    positions: list[UntradedPosition] = []
    assets: list[AssetStatus] = []
