import asyncio
import json
from dataclasses import replace
from datetime import date

import aiohttp
import aiomqtt
import msgspec
import numpy as np
import pytest

from counterpoise.adapters.mqtt.messages import MESSAGE_LIMIT
from counterpoise.adapters.mqtt.rehearsal import script
from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.synthetic.books import simulate_books
from counterpoise.bot.config import load_config
from counterpoise.bot.daemon import simulated_clock
from counterpoise.bot.daemon.launch import LaunchOptions, opened
from counterpoise.bot.daemon.service import DaemonService
from counterpoise.bot.engine.facts import FillBooked
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, from_datetime, from_iso
from tests import simulated
from tests.adapters.mqtt.brokers import Mosquitto, free_port
from tests.adapters.polling.servers import eventually
from tests.conftest import POISE

pytestmark = pytest.mark.slow


DAY = date(2024, 3, 31)
DAYS = ("--from", DAY, "--to", DAY)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return simulated.write_store(tmp_path_factory.mktemp("store"))


def write_config(folder, port):
    path = folder / "bot.toml"
    broker = f'[feeds.mqtt]\nhost = "127.0.0.1"\nport = {port}\nrehearsal = true\n'
    path.write_text(simulated.CONFIG + broker)
    return path


def test_every_value_is_sent_when_a_backtest_would_first_see_it():
    market, batches = simulated.GB, simulated.market().batches()
    history, (since, until) = History(market, batches), market.calendar.span(DAY, DAY)
    messages = list(script(batches, (), market, since, until, 1e6))
    times = [from_datetime(message.sent_at) for message in messages]
    assert (times[0], times[-1], np.diff(times).min() >= 0) == (since, until, True)
    for at, message in zip(times, messages, strict=True):
        assert message.rehearsal and len(msgspec.json.encode(message)) < MESSAGE_LIMIT
        for each in message.values:
            period = from_datetime(each.start)
            assert history.view(at).value(each.series, period) == each.value
            assert at == since or history.view(at - 1).value(each.series, period) != each.value


async def listen(port, heard):
    while True:
        try:
            session = {"identifier": "desk", "clean_session": False}
            async with aiomqtt.Client("127.0.0.1", port, **session) as client:
                await client.subscribe("poise/gb/bots/poise/#", qos=1)
                async for message in client.messages:
                    kind = message.topic.value.rpartition("/")[2]
                    heard.setdefault(kind, []).append(json.loads(message.payload))
        except aiomqtt.MqttError:
            await asyncio.sleep(0.1)


async def test_a_rehearsal_decides_as_the_backtest_does_across_a_broker_restart(
    program, store, tmp_path
):
    def spawn(*args):
        return asyncio.create_subprocess_exec(POISE, *map(str, (*args, "--store", store)))

    def decided():
        return {from_iso(each["period"]): each["trade_mwh"] for each in heard.get("decisions", ())}

    facts = simulated.facts_of(simulated.config(), simulated.archive(), DAY, DAY)
    decisions = [fact for fact in facts if type(fact).__name__ == "DecisionMade"]
    # The first period's decision falls on the day before.
    expected = {each.period: each.trade_mwh for each in decisions[1:]}
    heard, processes, address = {}, [], f"127.0.0.1:{free_port()}"
    async with Mosquitto(program, tmp_path) as broker:
        config = write_config(tmp_path, broker.port)
        listener = asyncio.create_task(listen(broker.port, heard))
        try:
            flags = ("--state", tmp_path / "state", "--listen", address)
            processes.append(await spawn("run", config, *flags))
            await eventually(lambda: "connection" in heard, 240)
            async with aiomqtt.Client("127.0.0.1", broker.port) as meter:
                await meter.publish("poise/gb/data/meter", b"18.4", qos=1)
            processes.append(await spawn("publish", config, *DAYS, "--speed", 20_000))
            await eventually(decided, 240)
            await broker.stop()
            await broker.start()
            assert await processes[1].wait() == 0
            await eventually(lambda: max(expected) in decided(), 240)
            async with aiohttp.request("GET", f"http://{address}/metrics") as reply:
                assert 'counterpoise_feed_rejected_total{feed="mqtt"} 1.0' in await reply.text()
            processes[0].terminate()
            assert await processes[0].wait() == 0
        finally:
            listener.cancel()
            for process in processes:
                if process.returncode is None:
                    process.kill()
                    await process.wait()
    assert {period: decided()[period] for period in expected} == expected
    assert any(expected.values()) and heard["orders"] and heard["fills"]


async def test_a_rehearsal_on_books_waits_at_the_broker_and_fills_as_the_backtest_does(
    program, poise, tmp_path, monkeypatch
):
    def trades(facts):
        fills = (fact.fill for fact in facts if isinstance(fact, FillBooked))
        return [(each.traded_at, each.contract, each.power_mw, each.price) for each in fills]

    monkeypatch.setattr(simulated_clock, "_MOST_WAITING", 1)
    since, until = simulated.GB.calendar.span(DAY, DAY)
    store = simulated.write_store(tmp_path / "store")
    fair = dict.fromkeys(range(since + 4 * HOUR, since + 8 * HOUR, HOUR // 2), 60.0)
    with BookStore(store, simulated.GB) as books:
        books.add(simulate_books(simulated.GB, fair, 1, (30, 60)))
    async with Mosquitto(program, tmp_path) as broker:
        path = write_config(tmp_path, broker.port)
        config = load_config(path, ["strategy.name=follow_sign", "intraday.kind=book"])
        with opened(LaunchOptions(config, store, tmp_path / "state")) as site:
            service = DaemonService(site)
            running = asyncio.create_task(service.run())
            try:
                await eventually(lambda: service.feeds()[0].up)
                async with service.runner.turn:
                    flags = ("--store", store, "--speed", 1e9, "--set", "intraday.kind=book")
                    done = await asyncio.to_thread(poise, "publish", path, *DAYS, *flags)
                    assert service.clock._queue.qsize() < 200
                await broker.stop()
                await broker.start()
                await eventually(lambda: service.now() == until, 240)
            finally:
                service.stop.set()
                await running
            rehearsed = trades(site.journal.facts())
    archive = replace(simulated.archive(), book_folder=store)
    assert rehearsed == trades(simulated.facts_of(config, archive, DAY, DAY)) != []
    assert "book messages" in done.stdout


def test_a_config_that_trades_on_books_needs_some(poise, store, tmp_path):
    flags = ("--store", store, "--set", "intraday.kind=book")
    done = poise("publish", write_config(tmp_path, free_port()), *DAYS, *flags, code=2)
    assert "has no order books" in done.stderr


def test_a_broker_that_is_not_there_is_reported_at_once(poise, store, tmp_path):
    done = poise("publish", write_config(tmp_path, free_port()), *DAYS, "--store", store, code=1)
    assert "Cannot publish to the broker at 127.0.0.1" in done.stderr
