import json
import tomllib
from dataclasses import replace
from functools import partial

import pytest

import counterpoise
from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.reports.run_answer import run_answer
from counterpoise.bot.reports.summary import summarise
from counterpoise.bot.research.backtest import reported_run, simulate_results
from counterpoise.bot.research.plain_forecast import gain_over_plain
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from counterpoise.strategies.deadlines import deadlines
from tests import simulated
from tests.bot.engine.desks.auction import rig
from tests.bot.engine.desks.steering.steered_runs import BATTERY, MARKET

pytestmark = pytest.mark.slow

FARM = """
market.code = "gb"
settlement = { rule = { name = "single", penalty = 2 }, impact_slope = 0.02 }
asset = { capacity_mw = 200, window_days = 30 }
day_ahead = { fee_per_mwh = 0.1, price_impact = 0.01, curves = false }
"""
PLAIN = "day_ahead.strategy.name=forecast"


def compared(*overrides, text=FARM, archive=None):
    archive = archive or rig.archive()
    spec = spec_for_days(parse_config(tomllib.loads(text), overrides), rig.DELIVERY, rig.DELIVERY)
    run = reported_run(spec, archive, simulate_results(spec, archive), {})
    plain = gain_over_plain(run, spec, archive) if spec.config.netted else None
    return summarise(replace(run, plain=plain), bounds=False)


def test_the_gain_is_over_a_backtest_of_the_plain_forecast_and_leads_the_results(tmp_path):
    store = simulated.write_store(tmp_path / "store", rig.archive().batches)
    days = {"first": "2024-03-20", "last": "2024-03-30", "progress": False}
    ours = counterpoise.backtest(FARM, store, out=tmp_path, **days)
    plain = counterpoise.backtest(FARM, store, overrides=[PLAIN], **days).summary
    summary = json.loads((tmp_path / "summary.json").read_text())
    found, gain = summary["plain_forecast"], summary["pnl"] - plain["pnl"]
    assert list(summary)[:5] == ["format_version", "question", "answer", "title", "plain_forecast"]
    assert found["gain"] == pytest.approx(gain) != 0
    assert found["gain_per_mwh"] == pytest.approx(gain / summary["output_mwh"])
    assert found["gain_ci95"][0] < gain < found["gain_ci95"][1]
    assert found["gain_per_mwh_ci95"][0] < found["gain_per_mwh"] < found["gain_per_mwh_ci95"][1]
    assert f"GBP {abs(gain):,.0f}" in summary["answer"] in repr(ours)
    assert plain["plain_forecast"]["gain"] == 0 and "exactly the same" in plain["answer"]


@pytest.mark.parametrize(
    "changes",
    [
        ["limits.order_mw=5", "limits.daily_loss=1", "day_ahead.min_price=500"],
        ["optimistic=true", "market.lags.asset_output_mwh=-4000"],
        [
            "day_ahead.strategy.name=forecast",
            "asset.curtailment={}",
            "steering.forecast.window_days=20",
        ],
    ],
)
def test_the_plain_forecast_has_none_of_the_bots_limits_foresight_or_steering(changes):
    archive = rig.archive(own_forecast=False)
    found = compared(*changes, archive=archive)["plain_forecast"]
    assert found["plain_revenue"] == pytest.approx(compared(PLAIN, archive=archive)["pnl"])


@pytest.mark.parametrize("late", [None, 0, 2 * HOUR])
def test_a_gain_over_the_meters_profile_does_not_pass_for_one_over_the_owners_forecast(late):
    archive = rig.archive(own_forecast=late is not None)
    if late:
        # Issued after the offers went in, so neither the bot nor the plain forecast had it.
        closes = partial(deadlines, find_market("gb"))
        batches = [
            Batch(b.series, b.start, b.value, closes(b.start) + late)
            if b.series.startswith("asset_forecast")
            else b
            for b in archive.batches
        ]
        archive = replace(archive, batches=batches)
    summary = compared(PLAIN, archive=archive)
    assert summary["plain_forecast"]["periods_from_meter"] == {"asset": 0 if late == 0 else 46}
    assert any("in 46 of 46 periods." in text for text in summary["cautions"]) == (late != 0)


def test_the_answer_says_how_much_of_the_gain_is_a_batterys_or_a_persons():
    summary = compared(PLAIN, "steering.forecast.window_days=20", text=FARM + BATTERY)
    value = summary["battery"]["value"]
    assert run_answer(summary).finding.endswith(f"counting about GBP {value:,.0f} from the battery")
    summary["pnl_by_trader"] = {"bot": 9.0, "ann": 700.0, "bob": -200.0}
    assert run_answer(summary).finding.endswith("and GBP 500 from trades made by hand")


def test_an_order_limit_that_leaves_output_unsold_draws_a_caution():
    cautions = compared(PLAIN, "limits.order_mw=5")["cautions"]
    assert any(text.startswith("limits.order_mw held orders back in") for text in cautions)


def test_a_battery_that_starts_full_is_said_to_sell_energy_that_it_never_bought():
    summary = compared("assets.store.start_charge=1", text=MARKET + BATTERY)
    assert any("in store" in text and "flatters" in text for text in summary["cautions"])


def test_a_supplier_is_compared_with_buying_its_forecast():
    summary = compared("asset.kind=supplier", archive=rig.archive(sign=-1))
    found, answer = summary["plain_forecast"], run_answer(summary)
    assert found["gain_per_mwh"] == pytest.approx(found["gain"] / -summary["output_mwh"])
    assert "buying the plain forecast" in answer.question and "per MWh consumed" in answer.finding


def test_a_battery_is_compared_with_standing_idle():
    summary = compared(text=MARKET + BATTERY)
    assert "plain_forecast" not in summary
    assert f"GBP {abs(summary['pnl']):,.0f}" in run_answer(summary).finding
    assert "idle" in run_answer(summary).question


def test_with_no_auction_prices_it_says_that_there_is_no_comparison():
    archive = rig.without(rig.archive(), "day_ahead_price", rig.START - 20 * DAY)
    summary = compared("day_ahead=", "strategy.name=balance", archive=archive)
    assert summary["plain_forecast"]["gain"] is None
    assert "day_ahead_price" in summary["plain_forecast"]["reason"]
    assert "could not be run" in run_answer(summary).finding
