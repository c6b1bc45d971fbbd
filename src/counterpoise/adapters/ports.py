"""The shapes that every feed and every venue has."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from counterpoise.market.commands import ResyncBook, VenueCommand
from counterpoise.market.events import Event
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Fill, Order
from counterpoise.market.plant import SetPoint

Clock = Callable[[], Instant]
Emit = Callable[[Event], None]
"""Hands an event to the daemon, which stamps its arrival. It never blocks."""


class Check(NamedTuple):
    """One line of `poise doctor`."""

    name: str
    passed: bool
    detail: str


class VenueAccount(NamedTuple):
    """Where real orders go. A state folder refuses to run against another account."""

    portfolio: str
    url: str


class Feed(Protocol):
    """A live source of observations or books."""

    name: str

    async def run(self, emit: Emit) -> None:
        """Run until cancelled. If this raises, the daemon calls it again after a back-off."""

    async def check(self) -> list[Check]:
        """Try the source once, and change nothing there."""

    def resync(self, command: ResyncBook) -> None:
        """Ask for a new snapshot, if this feed carries that book."""


class LiveVenue(Feed, Protocol):
    """A real exchange. It emits `VenueReconciled` after each connect, and `VenueLost` before."""

    def send(self, commands: Sequence[VenueCommand]) -> None:
        """Queue the commands of one engine step. Their outcomes come back as events."""


class PaperVenue(Protocol):
    """A simulated exchange: synchronous and deterministic, with no clock of its own.

    It sees history through a view that is cut at now, like any strategy.
    """

    def restore(self, open_orders: Sequence[Order], fills: Sequence[Fill]) -> None:
        """Take up again, after a restart, the open orders and recent fills in the journal."""

    def execute(self, commands: Sequence[VenueCommand], view: View) -> Sequence[Event]:
        """Take the commands of one engine step, and return the immediate reports."""

    def relay(self, event: Event) -> Event:
        """A book event as the engine should see it: without the liquidity that we have used."""

    def react(self, event: Event, view: View) -> Sequence[Event]:
        """The reports that follow from an observation, a relayed book event or a tick."""

    def next_due(self) -> Instant:
        """When it next needs a tick, or NEVER."""


class PaperPlant(Protocol):
    """A simulated plant: synchronous and deterministic, with no clock of its own."""

    next_due: Instant
    """When it next needs to be run."""

    def start(self, now: Instant, stored_mwh: float | None) -> None:
        """`stored_mwh` is the charge that an earlier run left it with."""

    def take(self, set_point: SetPoint, now: Instant) -> Sequence[Event]:
        """The reports that follow at once."""

    def run(self, now: Instant) -> Sequence[Event]:
        """The reports that are due."""
