"""What the dashboard, the metrics and the alerts ask of a running bot, all on its event loop."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import ActionTaken, Fact
from counterpoise.market.book import Book
from counterpoise.market.events import ActionRequested
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract


class RunProfile(NamedTuple):
    title: str
    kind: Literal["paper", "replay", "live"]
    cautions: Sequence[str] = ()
    evidence: Evidence = Evidence.ESTIMATED


class FeedState(NamedTuple):
    name: str
    up: bool
    """False from a crash until it is running again."""
    heard_at: Instant | None
    """Market time of its last event."""
    restarts: int = 0
    error: str = ""
    rejected: int = 0
    """Bad messages that it set aside."""
    dropped: int = 0
    """Outgoing messages that it lost to a full queue."""


class Daemon(Protocol):
    @property
    def engine(self) -> Engine: ...

    @property
    def profile(self) -> RunProfile: ...

    def now(self) -> Instant:
        """Market time, which runs on between events."""

    def is_loaded(self) -> bool:
        """Until the journal is read, the engine's profit, positions and mode are blanks."""

    def unready(self) -> str | None:
        """Why it is not trading yet, or None once it is."""

    def feeds(self) -> Sequence[FeedState]: ...

    def books(self) -> Mapping[Contract, Book]: ...

    async def act(self, request: ActionRequested) -> ActionTaken:
        """Returns once the engine has acted or refused. Raises OperationError if it cannot."""

    async def explain(self, period: Instant) -> Sequence[Fact]:
        """The journal's facts about a period, oldest first."""
