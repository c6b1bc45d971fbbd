import asyncio
import json
import subprocess
from contextlib import asynccontextmanager

import aiomqtt
import msgspec
import pytest
import trustme

from counterpoise.adapters.mqtt.rejects import FILE_LIMIT
from counterpoise.adapters.mqtt.send_queue import QUEUE_LIMIT
from counterpoise.adapters.publishers.feeds import FeedSettings, build_feeds
from counterpoise.market.commands import ResyncBook
from counterpoise.market.errors import InputError
from counterpoise.market.events import BookLost, BookSnapshot, Observed
from counterpoise.market.instants import HOUR
from counterpoise.market.markets import find_market
from tests.adapters.mqtt.brokers import Mosquitto, Relay, amqtt_broker, free_port
from tests.adapters.mqtt.payloads import CONTRACT, NOW, PERIOD, data, snapshot
from tests.adapters.polling.servers import eventually

pytestmark = pytest.mark.slow


METER, BOOKS, OWN = "poise/gb/data/meter", "poise/gb/books/epex", "poise/gb/bots/poise"


def feed_for(port, folder=None, *, live=False, **table):
    settings = msgspec.convert({"mqtt": {"host": "127.0.0.1", "port": port, **table}}, FeedSettings)
    return build_feeds(settings, find_market("gb"), lambda: NOW, folder, None, live=live)[0]


@asynccontextmanager
async def running(feed):
    events = []
    task = asyncio.create_task(feed.run(events.append))
    try:
        await eventually(lambda: feed.connected)
        yield events
    finally:
        task.cancel()
        await asyncio.wait([task])
    assert task.cancelled()


@asynccontextmanager
async def listening(port, **options):
    """Yields a client, and the kinds and payloads that the bot has published to it."""
    heard = []

    async def listen():
        async for message in client.messages:
            heard.append((message.topic.value.rpartition("/")[2], json.loads(message.payload)))

    async with aiomqtt.Client("127.0.0.1", port, **options) as client:
        await client.subscribe(f"{OWN}/#", qos=1)
        task = asyncio.create_task(listen())
        try:
            yield client, heard
        finally:
            task.cancel()


def readings(events):
    return [each.value for e in events if isinstance(e, Observed) for each in e.observations]


def of_kind(heard, wanted):
    return [payload for kind, payload in heard if kind == wanted]


def online(heard):
    return [payload["online"] for payload in of_kind(heard, "connection")]


@pytest.fixture
async def mosquitto(program, tmp_path):
    async with Mosquitto(program, tmp_path) as broker:
        yield broker


@pytest.fixture(params=["amqtt", "mosquitto"])
async def port(request, program, tmp_path):
    if request.param == "amqtt":
        async with amqtt_broker() as port:
            yield port
    else:
        async with Mosquitto(program, tmp_path) as broker:
            yield broker.port


async def test_data_and_books_come_in_and_decisions_go_out(port):
    feed = feed_for(port)
    feed.publish("decisions", b"1")
    async with listening(port) as (client, heard):
        async with running(feed) as events:
            await client.publish(METER, data(4.5), qos=1)
            await client.publish(BOOKS, snapshot(), qos=1)
            await eventually(lambda: len(events) == 2)
            feed.resync(ResyncBook(CONTRACT))
            feed.publish("orders", b"2")
        await eventually(lambda: len(heard) == 5)
    assert readings(events) == [4.5]
    assert {type(event) for event in events} == {Observed, BookSnapshot, BookLost}
    assert of_kind(heard, "decisions") + of_kind(heard, "orders") == [1, 2]
    assert of_kind(heard, "resync")[0]["start"] == "2025-06-10T13:00:00Z"
    assert online(heard) == [True, False]


async def test_a_live_bot_sets_bad_and_rehearsal_messages_aside(port, tmp_path):
    feed = feed_for(port, tmp_path, live=True)
    async with listening(port) as (client, _), running(feed) as events:
        for payload in (b"\xff", bytes(300_000), data(1, rehearsal=True), data(2)):
            await client.publish(METER, payload, qos=1)
        await eventually(lambda: events and feed.rejected == 3)
    assert readings(events) == [2]
    lines = (tmp_path / "mqtt-rejected.jsonl").read_text().splitlines()
    assert ["rehearsal" in json.loads(line)["reason"] for line in lines] == [False, False, True]
    assert sum(map(len, lines)) < 20_000


async def test_the_file_of_rejects_is_bounded(mosquitto, tmp_path):
    path = tmp_path / "mqtt-rejected.jsonl"
    path.write_bytes(bytes(FILE_LIMIT))
    feed = feed_for(mosquitto.port, tmp_path)
    async with listening(mosquitto.port) as (client, _), running(feed):
        await client.publish(METER, b"?", qos=1)
        await eventually(lambda: feed.rejected)
    assert json.loads(path.read_text())["payload"] == "?"


async def test_a_gap_in_a_rehearsal_is_reported_once(mosquitto, caplog):
    feed, reports = feed_for(mosquitto.port, rehearsal=True), []
    async with listening(mosquitto.port) as (client, _), running(feed) as events:
        for value, number in enumerate((1, 2, 2, 3, 5, 9)):
            await client.publish(METER, data(value, rehearsal=True, number=number), qos=1)
            await eventually(lambda: len(events) > len(reports))
            reports.append(caplog.text.count("never came"))
    assert reports == [0, 0, 0, 0, 1, 1]


def test_a_live_bot_cannot_rehearse():
    with pytest.raises(InputError, match="live bot cannot rehearse"):
        feed_for(free_port(), live=True, rehearsal=True)


async def test_what_was_sent_while_the_bot_was_down_arrives_after_a_broker_restart(mosquitto):
    async with running(feed_for(mosquitto.port)):
        pass
    async with listening(mosquitto.port) as (client, _):
        for n in range(300):
            await client.publish(METER, data(n, start=PERIOD - n * HOUR), qos=1)
    await mosquitto.stop()
    await mosquitto.start()
    async with running(feed_for(mosquitto.port)) as events:
        await eventually(lambda: len(events) == 300)
    assert readings(events) == list(range(300))


async def test_a_broker_restart_mid_run_loses_the_books_and_nothing_else(mosquitto):
    feed, session = feed_for(mosquitto.port), {"identifier": "desk", "clean_session": False}
    async with running(feed) as events:
        async with listening(mosquitto.port, **session) as (client, _):
            await client.publish(BOOKS, snapshot(), qos=1)
            await eventually(lambda: events)
        await mosquitto.stop()
        await eventually(lambda: isinstance(events[-1], BookLost))
        for n in range(50):
            feed.publish("fills", str(n).encode())
            feed.publish("status", str(n).encode(), retain=True)
        await mosquitto.start()
        async with listening(mosquitto.port, **session) as (client, heard):
            await client.publish(METER, data(7), qos=1)
            await eventually(lambda: readings(events) and of_kind(heard, "status"))
    assert events[1].contract == CONTRACT
    assert of_kind(heard, "fills") == list(range(50))
    assert set(of_kind(heard, "status")) == {49}


async def test_only_what_was_not_secured_comes_again(mosquitto):
    feed, disk = feed_for(mosquitto.port), asyncio.Event()
    feed.until_stored = disk.wait
    async with running(feed) as events:
        async with listening(mosquitto.port) as (client, _):
            for payload in (data(1), b"?"):
                await client.publish(METER, payload, qos=1)
            await eventually(lambda: feed.rejected == 1)
        await mosquitto.stop()
        await mosquitto.start()
        await eventually(lambda: feed.rejected == 2 and feed.connected)
        disk.set()
    async with running(feed) as later, listening(mosquitto.port) as (client, _):
        await client.publish(METER, data(2), qos=1)
        await eventually(lambda: later)
    assert (readings(events + later), feed.rejected) == ([1, 2], 2)


async def test_a_silent_connection_is_noticed_at_both_ends(mosquitto):
    async with Relay(mosquitto.port) as relay, listening(mosquitto.port) as (client, heard):
        feed = feed_for(relay.port, keepalive_seconds=1)
        async with running(feed) as events:
            relay.silence()
            await client.publish(METER, data(7), qos=1)
            await eventually(lambda: not feed.connected and online(heard)[-1:] == [False])
            relay.open = True
            await eventually(lambda: events and online(heard)[-1])
    assert readings(events) == [7]


def test_a_full_queue_drops_its_oldest_and_says_so():
    feed = feed_for(free_port())
    for _ in range(QUEUE_LIMIT + 3):
        feed.publish("decisions", b"{}")
    assert feed.dropped == 3


async def test_tls_client_certificates_and_passwords(program, tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    for name, identity in (("broker", "127.0.0.1"), ("bot", "bot.test")):
        pem = authority.issue_cert(identity).private_key_and_cert_chain_pem
        pem.write_to_path(tmp_path / f"{name}.pem")
    command = [program("mosquitto_passwd"), "-b", "-c", tmp_path / "users", "desk", "hunter2"]
    await asyncio.to_thread(subprocess.run, command, check=True)
    files = {"cafile": "ca.pem", "certfile": "broker.pem", "keyfile": "broker.pem"}
    lines = [
        f"{key} {tmp_path / name}" for key, name in (files | {"password_file": "users"}).items()
    ]
    monkeypatch.setenv("RIGHT", "hunter2")
    monkeypatch.setenv("WRONG", "hunter3")
    right = {
        "ca_file": str(tmp_path / "ca.pem"),
        "cert_file": str(tmp_path / "bot.pem"),
        "username": "desk",
        "password": {"env": "RIGHT"},
    }
    async with Mosquitto(program, tmp_path, *lines, "require_certificate true") as broker:
        async with running(feed := feed_for(broker.port, **right)):
            assert (await feed.check())[0].passed
            assert feed.connected
        for wrong, reason in (
            ({"password": {"env": "WRONG"}}, "Not authorized"),
            ({"ca_file": str(tmp_path / "other.pem")}, "CERTIFICATE_VERIFY_FAILED"),
        ):
            (check,) = await feed_for(broker.port, **right | wrong).check()
            assert not check.passed
            assert reason in check.detail
            assert "hunter" not in check.detail
    with pytest.raises(InputError, match=r"feeds\.mqtt\.ca_file"):
        feed_for(broker.port, ca_file=str(tmp_path / "users"))
