"""Joins the engine to its paper venues, and moves its clock. Every kind of run goes through it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from msgspec.structs import replace

from counterpoise.adapters.ports import PaperPlant, PaperVenue
from counterpoise.bot.engine.engine import BOOK_EVENTS, Engine
from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.engine.outbox import EngineOutput
from counterpoise.market.commands import FitModel, OutgoingCommand, ResyncBook, VenueCommand
from counterpoise.market.events import Event, FitFailed, ModelFitted, Observed, Started, Tick
from counterpoise.market.history import View
from counterpoise.market.instants import NEVER, Instant
from counterpoise.market.orders import Segment
from counterpoise.market.plant import SetPoint


class Session:
    """At one instant, outside events come first, then fits that take effect, then the tick."""

    def __init__(
        self,
        engine: Engine,
        paper: Mapping[Segment, PaperVenue],
        on_fact: Callable[[Fact], None],
        plants: Mapping[str, PaperPlant] | None = None,
    ) -> None:
        self.engine = engine
        self.on_fact = on_fact
        self.on_input: Callable[[Event], None] | None = None
        """Sees every event that the engine does, just before it."""
        self.outgoing: list[OutgoingCommand] = []
        """For live venues, feeds and plant. The caller takes them, once the facts are durable."""
        self.fits: deque[FitModel] = deque()
        """The caller takes these, and hands each result to `schedule`."""
        self.due: Instant = NEVER
        self._paper = paper
        self._plants = plants or {}
        self._venues = tuple(paper.values())
        self._book_venue = paper.get(Segment.INTRADAY)
        self._book_view = View(engine.history, engine.now)
        """Moved on with each book event, which is quicker than making another."""
        self._rest_due: Instant = NEVER
        """When a fit, a plant or an auction is next due. No book event changes that."""
        self._fitted: list[ModelFitted | FitFailed] = []

    @property
    def now(self) -> Instant:
        return self.engine.now

    def start(self, journalled: Iterable[Fact] = ()) -> None:
        """Start at the engine's time, where the journal left off."""
        engine = self.engine
        self._book_view = View(engine.history, engine.now)
        for fact in journalled:
            engine.restore(fact)
        for segment, venue in self._paper.items():
            orders = (ticket.order for ticket in engine.orders.open.values())
            venue.restore(
                [order for order in orders if order.contract.segment is segment],
                [fill for fill in engine.ledger.fills.values() if fill.contract.segment is segment],
            )
        for name, plant in self._plants.items():
            plant.start(self.now, engine.fleet.assumed_charge(name))
        self.dispatch(Started(self.now))

    def schedule(self, result: ModelFitted | FitFailed) -> None:
        self._fitted.append(result)
        self._fitted.sort(key=lambda fitted: fitted.at)
        self.due, self._rest_due = min(self.due, result.at), min(self._rest_due, result.at)

    def dispatch(self, event: Event) -> None:
        """Hand over one event, and all that follows from it at that instant."""
        kind, engine = type(event), self.engine
        venue = self._book_venue if kind in BOOK_EVENTS else None
        if venue is not None:
            event = venue.relay(event)
        if self.on_input is not None:
            self.on_input(event)
        outputs = engine.handle(event)
        if venue is not None:
            view = self._book_view
            view.now = event.at
            reports = venue.react(event, view)
            if not (outputs or reports):  # As nearly every change to a book ends.
                due, its = engine.due, venue.next_due()
                due = its if its < due else due
                self.due = due if due < self._rest_due else self._rest_due
                return
        else:
            reports = self._reactions(event) if kind is Observed or kind is Tick else ()
        if outputs or reports:
            self._cascade(outputs, [*reports])
        self._note_due()

    def _reactions(self, event: Event) -> list[Event]:
        reports: list[Event] = []
        for venue in self._venues:
            reports += venue.react(event, View(self.engine.history, event.at))
        if self._plants and type(event) is Tick:
            for plant in self._plants.values():
                reports += plant.run(event.at) if plant.next_due <= event.at else ()
        return reports

    def _note_due(self) -> None:
        rest = self._fitted[0].at if self._fitted else NEVER
        if self._plants:
            rest = min(rest, *(plant.next_due for plant in self._plants.values()))
        for venue in self._venues:
            if venue is not self._book_venue:
                rest = min(rest, venue.next_due())
        books = self._book_venue.next_due() if self._book_venue else NEVER
        self._rest_due, self.due = rest, min(self.engine.due, books, rest)

    def run_due(self, at: Instant | None = None) -> None:
        """Run the next thing that is due: on time, or at a later instant after a stall."""
        at = max(self.due if at is None else at, self.now)
        if self._fitted and self._fitted[0].at <= at:
            result = self._fitted.pop(0)
            self.dispatch(replace(result, at=at))
        else:
            self.dispatch(Tick(at))

    def simulate(
        self, events: Iterable[Event], until: Instant, every_ms: int = 1
    ) -> Iterator[FitModel | Instant]:
        """Run on a simulated clock, through events in time order.

        Yields each fit, whose result must be scheduled before going on, and each instant that
        the clock is about to move to: everything before it is then complete. After the first,
        an instant is yielded only if it is `every_ms` after the last.
        """
        upcoming = iter(events)
        event, engine, fits, dispatch = next(upcoming, None), self.engine, self.fits, self.dispatch
        pause_at = min(engine.now + 1, until)
        while True:
            while event is not None and self.due >= event.at < pause_at and not fits:
                dispatch(event)
                event = next(upcoming, None)
            while fits:
                yield fits.popleft()
            due = self.due
            at = event.at if event is not None and event.at <= due else due
            if at > until:
                return
            if at > engine.now and at >= pause_at:
                yield at
                if self.due < at:
                    continue
                pause_at = min(at + every_ms, until)
            if event is not None and event.at == at:
                dispatch(event)
                event = next(upcoming, None)
            elif self.due <= at:
                self.run_due()

    def _cascade(self, outputs: Sequence[EngineOutput], reports: list[Event]) -> None:
        self._route(outputs, reports)
        for report in reports:  # It grows as the paper venues answer.
            if self.on_input:
                self.on_input(report)
            self._route(self.engine.handle(report), reports)

    def _route(self, outputs: Sequence[EngineOutput], reports: list[Event]) -> None:
        for_paper: dict[Segment, list[VenueCommand]] = {}
        for output in outputs:
            if isinstance(output, Fact):
                self.on_fact(output)
            elif isinstance(output, FitModel):
                self.fits.append(output)
            elif isinstance(output, SetPoint):
                if plant := self._plants.get(output.asset):
                    reports += plant.take(output, self.now)
                else:
                    self.outgoing.append(output)
            elif isinstance(output, ResyncBook) or output.segment not in self._paper:
                self.outgoing.append(output)
            else:
                for_paper.setdefault(output.segment, []).append(output)
        for segment, commands in for_paper.items():
            reports += self._paper[segment].execute(commands, self.engine.view)
