"""All that the engine has been told of the market."""

from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.history import History, View
from counterpoise.market.instants import Instant
from counterpoise.market.rules import Market


class MarketData:
    def __init__(self, market: Market, outbox: Outbox) -> None:
        self._outbox = outbox
        self.received = History(market)
        """Every value as it came. No decision rests on these."""
        self.history = History(market)
        """What has passed screening."""

    def add_own(self, series: str, start: Instant, value: float, known_at: Instant) -> None:
        """A value of the engine's own making, which needs no screening."""
        self.received.add(series, start, value, known_at)
        self.history.add(series, start, value, known_at)

    @property
    def now(self) -> Instant:
        return self._outbox.now

    @property
    def view(self) -> View:
        """The history as it is known now."""
        return View(self.history, self._outbox.now)

    @property
    def received_view(self) -> View:
        return View(self.received, self._outbox.now)
