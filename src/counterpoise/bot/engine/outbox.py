"""The engine's time, and the facts and commands that the event in hand has produced."""

from counterpoise.bot.engine.facts import AlertRaised, Fact
from counterpoise.market.commands import Command
from counterpoise.market.instants import Instant

EngineOutput = Fact | Command


class Outbox:
    __slots__ = ("items", "now")

    def __init__(self, now: Instant) -> None:
        self.now = now
        self.items: list[EngineOutput] = []

    def put(self, item: EngineOutput) -> None:
        self.items.append(item)

    def alert(self, kind: str, message: str) -> None:
        self.items.append(AlertRaised(self.now, kind, message))
