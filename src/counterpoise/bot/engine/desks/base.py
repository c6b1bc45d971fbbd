"""What the engine asks of a desk."""

from collections.abc import Sequence

from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.engine.scheduler import Job
from counterpoise.market.book import Books
from counterpoise.market.events import BookEvent, VenueEvent


class Desk:
    """Its constructor registers the models that it needs with the floor."""

    books: Books | None = None
    """The order books that it trades on, if any."""

    def jobs(self) -> Sequence[Job]:
        return ()

    def restore(self, fact: Fact) -> None:
        """See a journalled order, fill or day-ahead decision again, before a restart."""

    def inform(self) -> None:
        """New observations or a new model have come. `wake` follows."""

    def wake(self) -> None:
        """Data, a model, the mode or a venue's readiness has changed, or an alarm is due.

        It is not called until the first fits are in.
        """

    def on_book(self, event: BookEvent) -> None:
        """A book has changed. This is the hot path."""

    def on_report(self, event: VenueEvent) -> None:
        """The order manager has dealt with a venue's report."""
