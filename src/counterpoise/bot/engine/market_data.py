"""All that the engine has been told of the market."""

from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.history import History, View
from counterpoise.market.rules import Market


class MarketData:
    def __init__(self, market: Market, outbox: Outbox) -> None:
        self._outbox = outbox
        self.history = History(market)

    @property
    def view(self) -> View:
        """The history as it is known now."""
        return View(self.history, self._outbox.now)
