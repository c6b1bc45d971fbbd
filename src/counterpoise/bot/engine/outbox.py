"""The engine's time, and what it has to say about the event in hand."""

from counterpoise.bot.engine.facts import AlertRaised, Fact
from counterpoise.market.commands import Command
from counterpoise.market.instants import Instant

EngineOutput = Fact | Command


class Outbox:
    __slots__ = ("items", "now")

    def __init__(self) -> None:
        self.now: Instant = 0
        self.items: list[EngineOutput] = []

    def put(self, item: EngineOutput) -> None:
        self.items.append(item)

    def alert(self, kind: str, message: str) -> None:
        self.items.append(AlertRaised(self.now, kind, message))
