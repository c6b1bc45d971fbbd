"""Reads the pinned files, and runs the daemon beside a test."""

import asyncio
import csv
import gzip
import json
import os
import sqlite3
from contextlib import asynccontextmanager, closing
from pathlib import Path

import msgspec
import pytest

from counterpoise.bot.journal.journal import Journal
from tests.conftest import POISE

V1 = Path(__file__).parent / "v1"
DAY = ("--from", "2025-03-03", "--to", "2025-03-03")


def pinned(name):
    data = (V1 / name).read_bytes()
    return (gzip.decompress(data) if name.endswith(".gz") else data).decode()


def pinned_json(name):
    return json.loads(pinned(name))


def table(text):
    return list(csv.DictReader(text.splitlines()))


def rows(path, query):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(query).fetchall()


def as_stored(item):
    """Plain values, under the names that the product would store them with today."""
    return msgspec.msgpack.decode(msgspec.msgpack.encode(item))


def cut_to(found, wanted):
    """`found` without the keys that `wanted` lacks, since a later release may add some."""
    if isinstance(found, dict) and isinstance(wanted, dict):
        return {key: cut_to(found[key], wanted[key]) for key in wanted if key in found}
    if isinstance(found, list) and isinstance(wanted, list) and len(found) == len(wanted):
        return [cut_to(*pair) for pair in zip(found, wanted, strict=True)]
    return found


def each_number(value, change):
    if isinstance(value, dict):
        return {key: each_number(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [each_number(item, change) for item in value]
    return change(value) if isinstance(value, float) else value


def assert_keeps(found, wanted, *, roughly=False):
    """`roughly` is for sums of floats, whose last digits may vary by machine."""
    assert wanted
    assert cut_to(found, wanted) == (each_number(wanted, pytest.approx) if roughly else wanted)


def facts_of(state, kind):
    """The stored facts of one kind, as plain values."""
    with Journal(Path(state)) as journal:
        return [fact for fact in as_stored(list(journal.facts())) if fact["type"] == kind]


def order_states(state):
    return {fact["order"]["id"]: fact["state"] for fact in facts_of(state, "OrderChanged")}


def point_at(exchange, config):
    """Moves a config's loopback addresses to this simulator's port."""
    path = Path(config)
    path.write_text(path.read_text().replace(":8765/", f":{exchange.port}/"))
    return path


@asynccontextmanager
async def daemon(*args, environment=None):
    """Yields a function that waits for a condition. The daemon must then stop cleanly."""
    log = Path("daemon.log")
    with log.open("w") as file:  # noqa: ASYNC230
        process = await asyncio.create_subprocess_exec(
            POISE, "run", *args, stdout=file, stderr=file, env=os.environ | (environment or {})
        )

    async def until(condition):
        async with asyncio.timeout(120):
            while not condition():
                assert process.returncode is None, await asyncio.to_thread(log.read_text)
                await asyncio.sleep(0.05)

    try:
        yield until
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()
    assert process.returncode == 0, await asyncio.to_thread(log.read_text)
