"""Takes actions from the broker, in the order that they came, and publishes each answer."""

import asyncio
import json
from collections.abc import Sequence
from typing import Any

from counterpoise.adapters.mqtt.feed import MqttFeed
from counterpoise.bot.daemon.controls import OperatorControls
from counterpoise.bot.journal.action_requests import (
    ACTIONS,
    MAX_NAME_CHARS,
    read_request,
    sent_fields,
    take_text,
)
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.market.actions import Resume
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.events import ActionRequested
from counterpoise.market.rules import Market

_VERSION = 1
_MOST_WAITING = 1000


class MqttActions:
    """The broker's access list decides who may send one, so `by` is the sender's own word."""

    def __init__(
        self, broker: MqttFeed, allowed: Sequence[str], controls: OperatorControls, market: Market
    ) -> None:
        if unknown := [name for name in allowed if name not in ACTIONS]:
            raise InputError(f"feeds.mqtt.actions has {unknown[0]}. Use: {', '.join(ACTIONS)}.")
        self._broker = broker
        self._controls = controls
        self._market = market
        self._waiting: asyncio.Queue[ActionRequested] = asyncio.Queue(_MOST_WAITING)
        self._values_stored = broker.until_stored
        broker.on_action, broker.until_stored = self._hear, self._until_stored

    async def run(self) -> None:
        while request := await self._waiting.get():
            await self._controls.until_in_service()
            try:
                taken = await self._controls.act(request)
                self._answer(request.id, to_json(taken, self._market))
            except OperationError as error:
                self._answer(request.id, {"refused": None, "message": str(error)})
            self._waiting.task_done()

    async def _until_stored(self) -> None:
        """The broker keeps an action until it is journalled, so a crash cannot lose it."""
        await self._values_stored()
        await self._waiting.join()

    def _hear(self, name: str, payload: bytes) -> None:
        """Raises ValueError for one that cannot be taken."""
        fields: dict[str, Any] = {}
        try:
            fields = sent_fields(payload)
            if self._waiting.full():
                raise InputError(f"{_MOST_WAITING:,} actions are waiting. Send it again later.")
            self._waiting.put_nowait(_request(name, dict(fields)))
        except InputError as error:
            sent_id = str(fields.get("id", ""))[:MAX_NAME_CHARS]
            self._answer(sent_id, {"refused": True, "message": str(error)})
            raise ValueError(str(error)) from None

    def _answer(self, request_id: str, fields: dict[str, Any]) -> None:
        answer = {"version": _VERSION, "id": request_id, **fields}
        self._broker.publish("answers", json.dumps(answer).encode())


def _request(name: str, fields: dict[str, Any]) -> ActionRequested:
    if fields.pop("version", _VERSION) != _VERSION:
        raise InputError(f"Send version {_VERSION}.")
    by = take_text(fields, "by", MAX_NAME_CHARS)
    if not (by and take_text(dict(fields), "id", MAX_NAME_CHARS)):
        raise InputError("Send `by`, and an `id` of your own: a broker may deliver twice.")
    request = read_request(name, fields, by, "mqtt")
    if request.action == Resume():
        raise InputError("Name the `halts` to lift: a broker may deliver long after you looked.")
    return request
