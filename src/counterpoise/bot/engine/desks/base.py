"""What the engine asks of a desk, and what every desk needs."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.forecasts import PriceForecasts
from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.bot.engine.models import ModelSpec
from counterpoise.bot.engine.reviews import ReviewQueue
from counterpoise.bot.engine.scheduler import Job
from counterpoise.market.book import Books
from counterpoise.market.events import BookEvent, VenueEvent
from counterpoise.market.instants import NEVER, Instant
from counterpoise.market.orders import Contract


class Desk:
    """Decides when to trade and what to propose. It reads `context`, and acts through `gateway`."""

    books: Books | None = None
    """The order books that it trades on, if any."""
    forecasts: PriceForecasts | None = None
    """Its price forecasts, if any. The engine refreshes them when data or a model arrives."""
    min_order_mwh = 0.0
    """An imbalance smaller than this is not worth an order."""
    history_days = 0
    """How far back it reads, apart from its models."""

    def __init__(self, context: DeskContext, gateway: Gateway) -> None:
        self.context = context
        self.gateway = gateway
        self.reviews = ReviewQueue()

    def models(self) -> Sequence[ModelSpec]:
        """Those that the engine must fit for it."""
        return self.forecasts.models() if self.forecasts else ()

    def jobs(self) -> Sequence[Job]:
        return ()

    def restore(self, fact: Fact) -> None:
        """See a journalled order, fill or auction decision again, before a restart."""

    def open_contracts(self) -> Iterable[Contract]:
        """Those to review when anything changes."""
        return ()

    def aims(self) -> Mapping[Instant, float]:
        """For each period that it trades on books now, the imbalance that it means to hold."""
        return {}

    def last_chance(self, period: Instant) -> Instant:
        """When it decides on a period for good, if it does so before the gate."""
        return NEVER

    def review(self) -> None:
        """Take the due contracts from `reviews`, and decide on each. Not before the first fits."""

    def on_book(self, event: BookEvent) -> None:
        """A book has changed. This is the hot path."""

    def on_report(self, event: VenueEvent) -> None:
        """The order manager has dealt with a venue's report."""


DeskFactory = Callable[[DeskContext, Gateway], Desk]
