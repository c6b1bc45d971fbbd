import asyncio
import os
import re
import time
from datetime import date
from functools import partial

import numpy as np
import pytest
from aiohttp import web

from counterpoise.adapters.storage.store import Store
from counterpoise.market.instants import DAY, HOUR, NEVER, from_iso, to_iso
from counterpoise.market.markets import find_market
from tests.adapters.polling.servers import serving
from tests.adapters.publishers.elexon.server import GB, Elexon, from_store, made_up, openapi
from tests.conftest import ROOT

pytestmark = pytest.mark.slow


NOWHERE = "http://127.0.0.1:1"


def now():
    return time.time_ns() // 1_000_000


@pytest.fixture
def fetch(poise, tmp_path):
    def run(url, first, last, *flags, **options):
        flags = ("--from", first, "--to", last, "--store", tmp_path / "store", "--url", url, *flags)
        return asyncio.to_thread(partial(poise, "fetch", *flags, **options))

    return run


async def test_fetched_history_backtests_the_same_as_imported(
    real_data, gb_store, poise, fetch, tmp_path
):
    span = GB.calendar.span(date(2024, 9, 20), date(2024, 10, 29))
    series = ("imbalance_price", "system_imbalance_mwh", "intraday_index", "intraday_volume_mwh")
    with Store(gb_store, GB) as full, Store(tmp_path / "imported", GB, create=True) as imported:
        imported.add(full.load(*span, (*series, "demand_actual_mw", "wind_actual_mw")), "test")
        elexon = Elexon(now, from_store(imported, *span), openapi(real_data))
    async with serving(elexon) as served:
        await fetch(served.url, "2024-09-20", "2024-10-29", "--market", "gb")
    flags = ("--from", "2024-10-26", "--to", "2024-10-28", "--set", "forecast.name=two_step")
    flags += ("--set", "forecast.window_days=30")
    for name in ("store", "imported"):
        folders = ("--store", tmp_path / name, "--out", tmp_path / name / "out")
        poise("backtest", ROOT / "deploy/examples/gb-2024.toml", *flags, *folders)
    for result in ("periods.csv", "forecasts.csv"):
        fetched = (tmp_path / "store/out" / result).read_text()
        assert fetched == (tmp_path / "imported/out" / result).read_text()
        assert fetched.count("\n") > 140


async def test_a_second_run_asks_only_for_what_the_first_could_not_get(fetch, tmp_path):
    flags = ("2024-03-29", "2024-04-02", "--market", "gb")
    passing = [web.Response(status=404), b"<html>"]

    def fault(request):
        if request.path.endswith("2024-03-31"):
            return web.Response(status=400, text="no such day")
        return passing.pop() if passing else None

    async with serving(Elexon(now)) as served:
        served.fault = fault
        done = await fetch(served.url, *flags, code=1)
        assert "still to fetch: 1." in done.stderr
        assert "400: no such day" in done.stderr
        assert "100%" not in done.stderr
        served.fault, served.requests = lambda _: None, []
        done = await fetch(served.url, *flags)
        assert [url.name for url in served.requests] == ["2024-03-31"]
        assert re.search(r"elexon.prices\W+1\W+4\W+0\W+92\W+0\W+0", done.stdout)
        await fetch(served.url, *flags, "--again", "--feed", "elexon.index")
        assert [url.name for url in served.requests[1:]] == ["MID"]
    with Store(tmp_path / "store", GB) as store:
        batches = {batch.series: batch for batch in store.load(0, NEVER)}
        assert "solar outturn" in store.labels()[0]
    stamped = {name for name, batch in batches.items() if batch.known_at is not None}
    assert stamped == {name for name in batches if re.search("forecast|indicated|fuel", name)}
    wind = batches["wind_forecast_mw"]
    assert np.all(wind.known_at % (6 * HOUR) == 0)
    assert len(batches["imbalance_price"].start) == 5 * 48 - 2


async def test_a_service_that_ignores_the_range_shows_as_gaps_and_is_asked_again(real_data, fetch):
    reply = (real_data / "replies/elexon/march_bst.json").read_bytes()
    async with serving(lambda _: reply) as served:
        for _ in range(2):
            flags = ("--market", "gb", "--feed", "elexon.prices")
            done = await fetch(served.url, "2026-03-29", "2026-03-30", *flags)
    assert re.search(r"elexon.prices\W+1\W+1\W+0\W+0\W+0\W+48", done.stdout)


async def test_jepx_files_are_fetched_by_fiscal_year_and_cut_to_the_days(
    real_data, fetch, tmp_path
):
    def answer(request):
        name = request.query.get("file", request.url.name).replace("intraday", "im_trade_summary")
        return (real_data / "jp" / name).read_bytes()

    async with serving(answer) as served:
        await fetch(served.url, "2018-01-01", "2018-12-31", "--market", "jp")
    assert len(served.requests) == 4
    with Store(tmp_path / "store", find_market("jp")) as store:
        (spot,) = store.load(0, NEVER, ["day_ahead_price"])
        assert any("Proxy" in label for label in store.labels())
    assert (len(spot.start), round(spot.value.mean(), 2)) == (17_520, 10_520.95)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "Give --market"),
        (("--market", "nl"), "Set TENNET_API_KEY or ENTSOE_TOKEN"),
        (("--market", "gb", "--feed", "elexon.price"), "Choose from: elexon.prices"),
    ],
)
async def test_a_mistake_is_explained(fetch, flags, message):
    environment = os.environ | {"TENNET_API_KEY": "", "ENTSOE_TOKEN": ""}
    done = await fetch(NOWHERE, "2024-01-01", "2024-01-02", *flags, code=2, env=environment)
    assert message in done.stderr


async def test_a_config_fetches_only_what_it_reads(fetch, tmp_path):
    config = tmp_path / "bot.toml"
    config.write_text(
        '[market]\ncode = "gb"\n[strategy]\nname = "optimal"\n[feeds.elexon]\nalso = ["margin"]\n'
    )
    async with serving(Elexon(now)) as served:
        await fetch(served.url, "2024-03-01", "2024-03-01", "--config", config)
    asked = {url.name for url in served.requests}
    assert {"MID", "NDF", "MELNGC"} <= asked
    assert not {"IMBALNGC", "FUELINST"} & asked
    assert all(url.query["format"] == "json" for url in served.requests)


async def test_what_a_publisher_does_not_offer_is_named_and_is_no_success(real_data, fetch):
    nothing = (real_data / "replies/entsoe/no_data.xml").read_bytes()
    environment = os.environ | {"ENTSOE_TOKEN": "t0ken"}
    async with serving(lambda _: nothing) as served:
        flags = ("2024-01-01", "2024-03-31", "--market", "it", "--area", "nord")
        done = await fetch(served.url, *flags, code=1, env=environment)
    said = " ".join(done.stderr.split())
    assert "no Italian imbalance prices. Import Terna's files" in said
    assert "entsoe.day_ahead has nothing from 2023-12-31T23:00" in said
    assert "again" not in said
    assert "Warning: entsoe.demand has nothing" in done.stdout


async def test_a_long_hole_fails_and_zeros_and_unlike_series_are_warned_of(fetch):
    hole = range(from_iso("2024-10-10T00:00Z"), from_iso("2024-10-18T00:00Z"))
    repeated = range(from_iso("2024-10-27T00:00Z"), from_iso("2024-10-27T02:00Z"))

    def value(series, start, at):
        if series == "imbalance_price" and (start in hole or start in repeated):
            return None if start in hole else 0
        if series == "imbalance_price" and GB.calendar.day_of(start) == date(2024, 10, 22):
            return None
        return made_up(series, start, at) / (10 if series == "solar_actual_mw" else 1)

    async with serving(Elexon(now, value)) as served:
        flags = [f"--feed=elexon.{name}" for name in ("prices", "solar", "solar_forecast")]
        done = await fetch(served.url, "2024-10-08", "2024-10-28", "--market=gb", *flags, code=1)
    assert "elexon.prices has nothing from 2024-10-10T00:00" in done.stderr
    assert "Warning: elexon.prices has nothing from 2024-10-21T23:00" in done.stdout
    assert re.search("imbalance_price is exactly zero .* as the clocks change", done.stdout)
    assert re.search(r"solar_actual_mw adds up to \d+% of solar_forecast_mw", done.stdout)


async def test_older_days_that_are_refused_do_not_cost_the_newer_ones(fetch, tmp_path):
    def answer(request):
        if request.query["date"] < "2025-01-20":
            return web.Response(status=401)
        start = from_iso(f"{request.query['date']}T00:00+01:00")
        hours = [(to_iso(at), to_iso(at + HOUR)) for at in range(start, start + DAY, HOUR)]
        entries = [
            {"deliveryStart": a, "deliveryEnd": b, "entryPerArea": {"UK": 7}} for a, b in hours
        ]
        return {"currency": "GBP", "multiAreaEntries": entries}

    async with serving(answer) as served:
        flags = ("2024-06-01", "2025-01-25", "--market", "gb", "--feed", "n2ex")
        done = await fetch(served.url, *flags, code=1)
    said = " ".join(done.stderr.split())
    assert "refuses the days before 2025-01-19T23:00" in said
    assert "Import older days" in said
    assert "again" not in said
    assert len(served.requests) < 20
    with Store(tmp_path / "store", GB) as store:
        assert len(store.load(0, NEVER)[0].start) == 6 * 48 + 2
