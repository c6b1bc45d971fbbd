"""Meter readings from Mosquitto to the store, through the real `poise run`."""

import asyncio
import sqlite3
from contextlib import asynccontextmanager, closing, suppress

import numpy as np

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.market.instants import HOUR, to_iso
from tests import simulated
from tests.adapters.mqtt.brokers import Mosquitto
from tests.adapters.mqtt.payloads import book, data
from tests.adapters.mqtt.test_feed import BOOKS, METER, listening, of_kind
from tests.adapters.polling.servers import eventually
from tests.conftest import POISE

CONFIG = """
market.code = "gb"
strategy.name = "follow_sign"
intraday.kind = "book"
feeds.mqtt = {{ host = "127.0.0.1", port = {port} }}
"""


@asynccontextmanager
async def bot(folder):
    process = await asyncio.create_subprocess_exec(POISE, "run", "bot.toml", cwd=folder)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def test_readings_that_wait_for_the_disk_hold_up_no_book_and_survive_a_kill(
    program, tmp_path
):
    hour = wall_clock() // HOUR * HOUR
    # More than the 20 that Mosquitto lets go unacknowledged.
    periods = hour - HOUR * np.arange(1, 51)
    contract = {"start": to_iso(hour + 3 * HOUR), "end": to_iso(hour + 4 * HOUR)}
    async with Mosquitto(program, tmp_path) as broker, listening(broker.port) as (client, heard):
        (tmp_path / "bot.toml").write_text(CONFIG.format(port=broker.port))
        with (
            Store(tmp_path / "poise-store", simulated.GB, create=True) as store,
            closing(sqlite3.connect(store.folder / "gb.history.sqlite")) as other_writer,
        ):
            async with bot(tmp_path):
                await eventually(lambda: of_kind(heard, "connection"), 240)
                other_writer.execute("BEGIN IMMEDIATE")
                await client.publish(METER, b"18.4", qos=1)
                for number, start in enumerate(periods.tolist()):
                    await client.publish(METER, data(number, start=start, sent_at=hour), qos=1)
                gap = book("change", wall_clock(), sequence=7, **contract)
                await client.publish(BOOKS, gap, qos=1)
                await eventually(lambda: of_kind(heard, "resync"))
            other_writer.rollback()
            assert not store.spans()
            async with bot(tmp_path):
                await eventually(lambda: store.latest("asset_output_mwh", periods)[-1] > 0)
            assert store.latest("asset_output_mwh", periods).tolist() == list(range(50))


async def test_an_old_forecast_sent_again_after_a_restart_does_not_undo_its_successor(
    program, tmp_path
):
    now, name = wall_clock(), "asset_forecast_mwh"
    periods = now // HOUR * HOUR + HOUR * np.array([3, 4])
    period, later = periods.tolist()
    old = data(4.0, series=name, start=period, sent_at=now - HOUR)
    async with Mosquitto(program, tmp_path) as broker, listening(broker.port) as (client, heard):
        (tmp_path / "bot.toml").write_text(CONFIG.format(port=broker.port))
        with Store(tmp_path / "poise-store", simulated.GB, create=True) as store:
            async with bot(tmp_path):
                await eventually(lambda: of_kind(heard, "connection"), 240)
                for message in (old, data(1.0, series=name, start=period, sent_at=now)):
                    await client.publish(METER, message, qos=1)
                await eventually(lambda: store.latest(name, periods)[0] == 1)
            for message in (old, data(2.0, series=name, start=later, sent_at=now)):
                await client.publish(METER, message, qos=1)
            async with bot(tmp_path):
                await eventually(lambda: store.latest(name, periods)[1] == 2, 240)
            assert store.latest(name, periods)[0] == 1
