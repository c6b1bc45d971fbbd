"""Unsold output and contracts made elsewhere, as an operator meets them through `poise`."""

import asyncio
import csv
import json
import os
import signal

import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.engine.facts import AlertRaised, DecisionMade, Mode, ModeChanged
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Heartbeat, Progress
from counterpoise.bot.monitoring.held_positions import untraded_positions
from counterpoise.market.instants import DAY, HOUR, MINUTE, to_iso
from counterpoise.market.orders import Segment
from counterpoise.market.series import Batch
from tests import simulated
from tests.bot.daemon.live_bot import live_bot
from tests.bot.engine.desks.auction import rig as farm
from tests.simulated import GB

pytestmark = pytest.mark.slow

FARM = "asset.capacity_mw=20"


def forecast_of_two_mwh(store):
    periods = np.arange(GB.calendar.floor(wall_clock()), wall_clock() + 2 * DAY, 30 * MINUTE)
    known_at = np.full(len(periods), wall_clock() - HOUR)
    with Store(store, GB, create=True) as opened:
        batch = Batch("asset_forecast_mwh", periods, np.full(len(periods), 2.0), known_at)
        opened.add([batch], "test")


def awaited(state):
    with Journal(state) as journal:
        beat = journal.note(Heartbeat)
    return [each for each in beat.positions if each.unknown] if beat else []


async def test_a_first_start_after_the_auction_sells_only_what_it_is_told_is_left(tmp_path, poise):
    async with live_bot(tmp_path) as bot:
        forecast_of_two_mwh(bot.store)
        venue = f"{{kind='file', folder='{tmp_path / 'offers'}'}}"
        settings = (FARM, "strategy.name=balance", f"day_ahead.venue={venue}")
        # Whatever the time of day, the next hours' auction has closed.
        bot.start(*settings)
        await bot.wait_for(lambda: bot.facts(DecisionMade) and awaited(bot.state), "a decision")
        assert "unknown_position" in {alert.kind for alert in bot.facts(AlertRaised)}
        shown = await asyncio.to_thread(poise, "status", "--state", bot.state)
        assert "standing aside" in shown.stdout
        assert not [f for f in bot.orders().values() if f.order.contract.segment == "intraday"]
        await asyncio.to_thread(poise, "contracted", "--sold-mw", "3", "--state", bot.state)
        await bot.stop(signal.SIGTERM)
        bot.start(*settings)
        await bot.wait_for(bot.fills, "a fill")
    sales = [fill.power_mw for fill in bot.fills() if fill.contract.segment is Segment.INTRADAY]
    assert all(-1.5 < mw < 0 for mw in sales)
    assert not awaited(bot.state)
    for flags, complaint in (
        ("--sold-mw 1", "waiting on no period"),
        ("--sold-mw nan", "in MW"),
        ("--sold-mw 1 --bought-mw 1", "either"),
        ("--sold-mw 1 --from 2030-01-01T00:10Z --until 2030-01-02T00:00Z", "edges"),
    ):
        refused = poise("contracted", "--state", bot.state, *flags.split(), code=2)
        assert complaint in refused.stderr


async def test_doctor_warns_of_selling_everything_intraday_until_that_is_settled(tmp_path, poise):
    async with live_bot(tmp_path) as bot:

        async def warns(*more):
            flags = [f"--set={each}" for each in (FARM, *more)]
            command = ("doctor", bot.config, "--store", bot.store, *flags)
            done = await asyncio.to_thread(poise, *command, env=environment)
            return "intraday_only" in done.stdout

        environment = {**os.environ, **bot.exchange.environment()}
        assert await warns()
        assert not await warns("intraday_only=true")
        starts = np.arange(GB.calendar.floor(wall_clock()), wall_clock() + DAY, 30 * MINUTE)
        with Store(bot.store, GB, create=True) as store:
            store.add([Batch("contracted_mwh", starts, np.zeros(len(starts)))], "test")
        assert not await warns()


def test_imported_contracts_reach_the_results_and_settle_again_alike(tmp_path, poise):
    store = simulated.write_store(tmp_path / "store", farm.archive().batches)
    (tmp_path / "bot.toml").write_text(farm.CONFIG)
    rows = [f"{to_iso(at)},-6" for at in range(farm.START, farm.END, 30 * MINUTE)]
    (tmp_path / "sold.csv").write_text("\n".join(["start,contracted_mwh", *rows]))
    poise("import", tmp_path / "sold.csv", "--market", "gb", "--store", store)
    assert ",-6" in poise("export", "contracted_mwh", "--market", "gb", "--store", store).stdout
    out, days = tmp_path / "out", ("--from", "2024-03-30", "--to", "2024-03-31")
    rule = "settlement.rule={name='tolerance_band'}"
    settings = ("--set=day_ahead={strategy={name='forecast'}, curves=false}", f"--set={rule}")
    poise("backtest", tmp_path / "bot.toml", "--store", store, "--out", out, *days, *settings)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["contracted_mwh"] == -6 * 46
    for row in csv.DictReader((out / "periods.csv").open()):
        energy = ("output_mwh", "contracted_mwh", "day_ahead_mwh", "intraday_mwh")
        cash = ("contracted_cash", "day_ahead_cash", "intraday_cash", "imbalance_cash")
        assert sum(float(row[n]) for n in energy) == pytest.approx(float(row["imbalance_mwh"]))
        assert sum(float(row[n]) for n in cash) == pytest.approx(float(row["pnl"]))
    again = poise("resettle", out, "--rule", "tolerance_band", "--json").stdout
    assert json.loads(again)["change"] == pytest.approx(0, abs=1e-6)


def test_status_shows_unsold_output_and_a_stopped_desk_that_resume_restarts(tmp_path, poise):
    store = simulated.write_store(tmp_path / "store", farm.archive().batches)
    (tmp_path / "bot.toml").write_text(farm.CONFIG)
    state, unsold = tmp_path / "state", "day_ahead={strategy={name='forecast'}, min_price=5000}"
    flags = ("--store", store, "--state", state, "--set", unsold)
    poise("run", tmp_path / "bot.toml", *flags, "--replay", "2024-03-30", "2024-03-31")
    engine = farm.Bot(farm.config(unsold), farm.archive()).start(farm.CLOSES - HOUR)
    engine = engine.run(farm.START).session.engine
    fault = ModeChanged(farm.START, Mode.TRADING, None, {}, {Segment.DAY_AHEAD: "it broke"})
    with Journal(state) as journal:
        journal.add_facts([fault])
        journal.put_note(Progress(farm.START, farm.START))
        journal.put_note(Heartbeat(0, None, None, [], untraded_positions(engine)))
    rows = json.loads(poise("status", "--state", state, "--json").stdout)["positions"]
    assert len(rows) == 46
    assert all(row["imbalance_mwh"] == pytest.approx(row["output_mwh"]) != 0 for row in rows)
    assert (
        "the day-ahead desk, until `poise resume`: it broke"
        in poise("status", "--state", state).stdout
    )
    assert "it broke" not in poise("resume", "--state", state).stdout
