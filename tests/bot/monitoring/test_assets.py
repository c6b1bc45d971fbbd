"""What a running bot shows of its assets."""

import json
import logging
import tomllib

import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.daemon.publisher import MqttPublisher
from counterpoise.bot.engine.facts import PeriodSettled, SetPointSent
from counterpoise.market.events import MarketTraded
from counterpoise.market.instants import HOUR, MINUTE, to_iso
from counterpoise.market.orders import Contract
from counterpoise.market.tape import TradeTape
from tests import simulated
from tests.bot import acting
from tests.bot.engine.desks.steering.steered_runs import BATTERY, FARM, MARKET, windy
from tests.bot.monitoring.test_metrics import samples, scrape
from tests.bot.monitoring.web.stepped import SteppedDaemon
from tests.bot.monitoring.web.test_state import state_of

pytestmark = pytest.mark.slow
FITS = {}


def steering(folder, text=BATTERY, *overrides, archive=None):
    config = parse_config(tomllib.loads(MARKET + text), overrides)
    return SteppedDaemon(folder, config=config, archive=archive, fits=None if archive else FITS)


def run_to_a_set_point(daemon, name="store"):
    """Until one holds, and return it."""
    daemon.run_hours(6)
    while (held := daemon.engine.fleet.trackers[name].set_point).until <= daemon.now():
        assert daemon.now() < daemon.engine.mandate.end
        daemon.run_hours(0.25)
    return held


async def shown(daemon):
    async with daemon.client() as client:
        return await state_of(client)


async def test_a_bot_that_only_steers_shows_its_charge_set_point_plan_and_profit(tmp_path, caplog):
    daemon = steering(tmp_path)
    assert (await shown(daemon))["assets"][0]["steering"]["plan"] == []
    held = run_to_a_set_point(daemon)
    state, tracker = await shown(daemon), daemon.engine.fleet.trackers["store"]
    (asset,) = state["assets"]
    status = asset["steering"]
    assert (status["set_point_mw"], status["expires_at"]) == (held.power_mw, held.until)
    assert status["stored_mwh"] == pytest.approx(tracker.stored_mwh, abs=1e-3)
    assert status["reason"].startswith("the best plan")
    assert all(0.6 - 1e-3 <= step["stored_mwh"] <= 5.4 + 1e-3 for step in status["plan"])
    assert status["plan"][0]["start"] == state["price_path"][0][0] <= state["now"]
    charts = state["asset_charts"]
    assert None not in charts["output_mw"]["store"] + charts["stored_mwh"]["store"]
    settled = {f.period: f for f in daemon.facts if isinstance(f, PeriodSettled)}
    assert state["profit"]["7d"] == pytest.approx(float(sum(f.pnl for f in settled.values())))
    assert sum(result for _, result in state["results"]) == pytest.approx(state["profit"]["7d"])
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]


async def test_a_period_is_explained_by_its_set_points(tmp_path):
    daemon = steering(tmp_path)
    held = run_to_a_set_point(daemon)
    async with daemon.client() as client:
        story = await (await client.get(f"/api/periods/{to_iso(held.issued_at)}")).json()
    assert story["set_points"][-1]["set_point"]["power_mw"] == held.power_mw
    assert "expected_price" in story["set_points"][-1]["inputs"]


async def test_metrics_follow_the_plant_and_a_halt_shows_as_its_reason(tmp_path):
    daemon = steering(tmp_path)
    held = run_to_a_set_point(daemon)
    found = samples(await scrape(daemon))
    assert found["plant_set_point_mw", "store"] == held.power_mw
    assert found["plant_set_point_seconds_left", "store"] == (held.until - daemon.now()) / 1000
    assert found["battery_charge_ratio", "store"] == found["battery_stored_mwh", "store"] / 6
    sent = sum(isinstance(fact, SetPointSent) for fact in daemon.facts)
    assert (found["set_points_total", "store"], found["desk_stopped", "steering"]) == (sent, 0)
    await acting.halt(daemon, "a test", "operator")
    status = (await shown(daemon))["assets"][0]["steering"]
    assert (status["set_point_mw"], status["plan"]) == (None, [])
    assert status["reason"] == "halted: a test (operator)"


async def test_a_quiet_plant_shows_in_the_metrics_and_on_the_dashboard(tmp_path):
    faults = 'faults=["quiet"]', "faults_per_day=6", "fault_minutes=120"
    daemon = steering(tmp_path, BATTERY, *(f"steering.simulation.{each}" for each in faults))
    while not daemon.engine.supervisor.troubles:
        assert daemon.now() < daemon.engine.mandate.end
        daemon.run_hours(0.25)
    found = samples(await scrape(daemon))
    assert found["plant_trouble", "store", "plant_quiet"] == 1
    assert found["plant_trouble", "store", "plant_not_following"] == 0
    assert "has not reported" in (await shown(daemon))["assets"][0]["steering"]["trouble_text"]


async def test_a_curtailed_generator_is_published_with_its_cap(tmp_path):
    daemon = steering(tmp_path, FARM, archive=windy(simulated.archive(), shift=-75))
    held, sent = run_to_a_set_point(daemon, ""), {}

    class Broker:
        def publish(self, topic, payload, retain):
            sent[topic] = json.loads(payload), retain

    MqttPublisher(Broker(), daemon, "paper").status()
    message, retained = sent["assets"]
    (asset,) = message["assets"]
    assert (retained, message["run"], asset["name"]) == (True, "paper", "asset")
    assert asset["steering"]["set_point_mw"] == held.power_mw < 20
    assert asset["steering"]["expires_at"] == to_iso(held.until)


async def test_a_quote_made_from_trades_shows_no_size(tmp_path):
    daemon, tape = SteppedDaemon(tmp_path), TradeTape(5)
    start = simulated.GB.calendar.ceil(daemon.now() + 2 * HOUR)
    tape.add(MarketTraded(daemon.now(), Contract(start, start + 30 * MINUTE), 7000, 10))
    daemon.books = lambda: tape
    (book,) = (await shown(daemon))["books"]
    assert [level["mw"] for level in book["asks"] + book["bids"]] == [None, None]


def test_status_and_explain_tell_what_a_battery_did(poise, tmp_path):
    simulated.write_store(tmp_path / "store")
    (tmp_path / "bot.toml").write_text(MARKET + BATTERY + "[day_ahead]\n")
    state, day = ("--state", tmp_path / "state"), simulated.FIRST
    poise("run", tmp_path / "bot.toml", "--store", tmp_path / "store", *state, "--replay", day, day)
    status = json.loads(poise("status", *state, "--json").stdout)
    assert status["assets"][0]["steering"]["energy_mwh"] == 6
    text = poise("status", *state).stdout
    assert "Steering, when the daemon last ran\nSimulated plant" in text
    told = poise("explain", f"{day}T18:00Z", *state).stdout
    for words in ("Scheduled store for", "store took", "As settled"):
        assert words in told
    poise("report", *state, "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["battery"]["pnl"] == pytest.approx(status["pnl"])
    assert summary["backtest"]["difference"] == 0
    assert any("plant is simulated" in caution for caution in summary["cautions"])
