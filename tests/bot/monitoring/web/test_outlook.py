import tomllib

import aiohttp
import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.engine.facts import DecisionMade, PeriodSettled
from counterpoise.bot.monitoring.recent import RecentFacts
from counterpoise.bot.monitoring.web.state import dashboard_state
from tests import simulated
from tests.bot.engine.desks.steering.steered_runs import windy
from tests.bot.monitoring.web.stepped import SteppedDaemon
from tests.bot.monitoring.web.test_state import state_of

FARM = """
[market]
code = "gb"
[asset]
capacity_mw = 30
window_days = 20
[strategy]
name = "balance"
[day_ahead]
strategy = { name = "forecast" }
"""
SOLD = ("sold_day_ahead_mwh", "sold_intraday_mwh", "sold_elsewhere_mwh")


def farm(folder, archive=None):
    config = parse_config(tomllib.loads(FARM), [])
    return SteppedDaemon(folder, config=config, archive=archive or windy(simulated.archive()))


async def test_output_that_a_halt_left_unsold_is_exposure_and_asks_for_a_person(tmp_path):
    daemon = farm(tmp_path)
    async with daemon.client() as client:
        daemon.run_hours(3)
        assert [gate["obstacle"] for gate in (await state_of(client))["gates"]] == [None, None]
        await client.post("/api/halt", headers=daemon.bearer)
        auction = (await state_of(client))["gates"][-1]
        daemon.run_hours(11)
        state = await state_of(client)
    assert (auction["segment"], auction["obstacle"]) == ("day_ahead", "the bot is halted")
    today, tomorrow = state["days"]
    assert tomorrow["total"]["sold_day_ahead_mwh"] == 0
    assert state["exposure"]["long_mwh"] > 0.9 * tomorrow["total"]["output_mwh"] > 10
    assert (len(today["rows"]), len(tomorrow["rows"])) == (48, 46)  # The clocks go forward.
    for day in (today, tomorrow):
        for row in day["rows"]:
            left = row["output_mwh"] - sum(row[key] for key in SOLD)
            assert row["open_mwh"] == pytest.approx(left, abs=0.002)
            assert row["worth"] == pytest.approx(left * (row["price"] or 0), abs=0.3)
        assert day["total"]["worth"] == pytest.approx(sum(row["worth"] for row in day["rows"]))
    settled = {f.period: f for f in daemon.facts if isinstance(f, PeriodSettled)}
    first = today["rows"][0]
    assert first["worth"] == float(settled[first["start"]].imbalance_cash)


def test_a_farm_with_no_intraday_desk_asks_for_a_person_only_where_its_auction_sold_nothing(
    tmp_path,
):
    text = FARM.replace('[strategy]\nname = "balance"\n', "")
    for overrides, obstacle in (([], None), (["day_ahead.min_price=2000"], "none of it")):
        config = parse_config(tomllib.loads(text), overrides)
        daemon = SteppedDaemon(tmp_path, config=config, archive=windy(simulated.archive()))
        daemon.run_hours(26)
        gate = dashboard_state(daemon, RecentFacts())["gates"][0]
        assert gate["open_mwh"]
        assert obstacle in gate["obstacle"] if obstacle else gate["obstacle"] is None


def test_output_with_no_forecast_is_not_known_rather_than_zero(tmp_path):
    daemon = farm(tmp_path, simulated.archive())
    daemon.run_hours(1)
    state = dashboard_state(daemon, RecentFacts())
    total = state["days"][1]["total"]
    assert (total["output_mwh"], total["open_mwh"], total["unknown"]) == (None, None, 46)
    assert state["exposure"]["unknown"] > 0
    assert state["gates"][0]["obstacle"] == "there is no forecast of the output"


def test_looking_at_tomorrow_changes_no_decision_of_a_farm(tmp_path):
    alone, watched = farm(tmp_path), farm(tmp_path)
    for _ in range(12):
        alone.run_hours(1.1)
        watched.run_hours(1.1)
        dashboard_state(watched, RecentFacts())
    assert watched.facts == alone.facts


async def test_an_open_page_is_told_of_a_stop_and_another_site_is_not(tmp_path):
    daemon = SteppedDaemon(tmp_path)
    async with aiohttp.ClientSession() as browser:
        async with daemon.client():
            url = f"{daemon.url}/api/farewell"
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await browser.ws_connect(url, origin="http://elsewhere.invalid")
            page = await browser.ws_connect(url, origin=daemon.url)
        last = await page.receive_json()
    assert (last["ending"], last["now"]) == ({"how": "stopped"}, daemon.now())


def test_a_trade_records_the_expected_price_that_its_reason_cites(tmp_path):
    daemon = SteppedDaemon(tmp_path)
    daemon.run_hours(6)
    trades = [f for f in daemon.facts if isinstance(f, DecisionMade) and f.trade_mwh]
    assert trades
    for each in trades:
        spread = each.inputs["expected_imbalance_price"] - each.inputs["expected_intraday_price"]
        assert (spread > 0) == ("above the ask" in each.reason)
