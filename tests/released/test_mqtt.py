"""A bot still understands the released messages, and still answers in them."""

import asyncio
import json
import time
from datetime import UTC, datetime
from pathlib import Path

import aiomqtt
import pytest

from counterpoise.bot.journal.journal import Journal
from tests.adapters.mqtt.brokers import amqtt_broker
from tests.adapters.polling.servers import eventually
from tests.released.rig import as_stored, assert_keeps, cut_to, daemon, pinned

pytestmark = pytest.mark.slow


VARYING = ("at", "sent_at", "created_at", "traded_at", "id", "order_id", "trade_id")


def lines(name):
    return [json.loads(line) for line in pinned(name).splitlines()]


def steady(value):
    """With only the type of each time and id, which differ from run to run."""
    if isinstance(value, dict):
        return {k: type(v).__name__ if k in VARYING else steady(v) for k, v in value.items()}
    return [steady(item) for item in value] if isinstance(value, list) else value


def taken_in():
    kinds = ("Observed", "BookSnapshot", "BookChanged", "CompanyQuoted", "MarketTraded", "BookLost")
    with Journal(Path("state")) as journal:
        events = as_stored([event for run in journal.runs() for event in journal.inputs(run.id)])
    return [e for e in events if e["type"] in kinds and e.get("contract", True)]


async def converse():
    """Sends the pinned messages to a paper bot, and returns its answers and what it took in."""
    heard = []

    def said(key, value):
        return any(each["message"].get(key, ...) == value for each in heard)

    async def listen(client):
        async for each in client.messages:
            heard.append({"topic": str(each.topic), "message": json.loads(each.payload)})

    async def send(client, *messages):
        for line in messages:
            now = datetime.fromtimestamp(time.time(), UTC).isoformat()  # A late book is not used.
            await client.publish(line["topic"], json.dumps(line["message"] | {"sent_at": now}), 1)

    values, snapshot, *others = lines("mqtt/in.jsonl")
    async with amqtt_broker() as port, aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("poise/gb/bots/#", qos=1)
        listening = asyncio.create_task(listen(client))
        flags = ("--state", "state", "--set", f"feeds.mqtt.port={port}")
        async with daemon("inputs/books.toml", *flags) as until:
            await until(lambda: said("online", True) and said("run", "paper"))
            await send(client, values)
            await until(lambda: said("unready", None) and taken_in())
            await send(client, snapshot)
            await until(lambda: said("state", "filled") and said("type", "FillBooked"))
            await send(client, *others)
            await until(lambda: taken_in()[-1]["type"] == "BookLost")
            events = taken_in()
        await eventually(lambda: said("online", False))
        listening.cancel()
    return heard, events


async def test_released_messages_are_understood_and_answered_alike(unpack, set_clock):
    unpack("inputs")
    set_clock("2025-03-03T12:01Z")
    heard, events = map(steady, await converse())
    assert_keeps(events, steady(lines("expected/mqtt-events.jsonl")))
    for wanted in steady(lines("mqtt/out.jsonl")):
        assert wanted in [cut_to(each, wanted) for each in heard]
