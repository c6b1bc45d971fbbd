"""Publishes status and assets to the broker, and decisions, orders and fills once journalled."""

import json
from collections.abc import Sequence
from typing import Any

from counterpoise.adapters.mqtt.feed import MqttFeed
from counterpoise.bot.engine.facts import (
    DecisionMade,
    Fact,
    FillBooked,
    FillReversed,
    ModeChanged,
    OrderChanged,
)
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.bot.monitoring.assets import asset_statuses
from counterpoise.bot.monitoring.ports import Daemon
from counterpoise.market.instants import to_iso

VERSION = 1

_TOPICS: dict[type[Fact], str] = {
    DecisionMade: "decisions",
    OrderChanged: "orders",
    FillBooked: "fills",
    FillReversed: "fills",
}


class MqttPublisher:
    def __init__(self, broker: MqttFeed, daemon: Daemon, kind: str) -> None:
        self._broker = broker
        self._daemon = daemon
        self._kind = kind

    def facts(self, facts: Sequence[Fact]) -> None:
        market = self._daemon.engine.market
        for fact in facts:
            if topic := _TOPICS.get(type(fact)):
                self._send(topic, to_json(fact, market))
            elif isinstance(fact, ModeChanged):
                self.status()

    def status(self) -> None:
        daemon, fail_safe = self._daemon, self._daemon.engine.fail_safe
        status = {
            "at": to_iso(daemon.now()),
            "unready": daemon.unready(),
            "mode": fail_safe.mode.value,
            "halt_reason": fail_safe.halt_reason,
            "halts": to_json(fail_safe.halts, daemon.engine.market),
            "reduce_only": fail_safe.causes,
            "stopped_desks": fail_safe.stopped_desks,
        }
        self._send("status", status, retain=True)
        if daemon.engine.mandate.has_assets:
            assets = to_json(asset_statuses(daemon.engine), daemon.engine.market)
            self._send("assets", {"at": status["at"], "assets": assets}, retain=True)

    def _send(self, topic: str, fields: dict[str, Any], *, retain: bool = False) -> None:
        message = {"version": VERSION, "run": self._kind, **fields}
        self._broker.publish(topic, json.dumps(message).encode(), retain=retain)
