"""The `[intraday]` section, for trading on order books."""

from typing import Annotated

from msgspec import Meta

from counterpoise.adapters.venues.paper.book import PaperBook
from counterpoise.market.settings import NonNegative


class BookExecution(PaperBook, frozen=True):
    horizon_periods: Annotated[int, Meta(ge=1, le=48)] = 4
    """Contracts that start within this many open periods are traded."""
    min_order_mw: NonNegative = 0.5
    """A smaller distance from the target is left alone, except in the final balancing."""
    pause_seconds: Annotated[float, Meta(ge=1, le=3600)] = 5
    """From the end of one order to the next for the same period."""
    rest_seconds: Annotated[float, Meta(ge=5, le=3600)] | None = None
    """If set, orders wait in the book this long instead of crossing the spread."""
