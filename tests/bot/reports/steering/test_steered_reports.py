import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import Mode, ModeChanged
from counterpoise.bot.reports.console import progress_bar
from counterpoise.bot.reports.result_files import write_results
from counterpoise.bot.reports.summary_text import print_summary
from counterpoise.bot.research.backtest import backtest, simulate_results
from counterpoise.bot.research.each_alone import each_alone, is_run_alone
from counterpoise.bot.research.resettling.resettlement import Resettlement
from counterpoise.bot.research.resettling.saved_run import read_run
from counterpoise.bot.research.review.causes import ComparedRun, ProfitGap
from counterpoise.bot.research.review.decisions import DecisionRecord
from counterpoise.market import series
from counterpoise.market.instants import HOUR, NEVER
from counterpoise.market.series import Batch
from counterpoise.market.settlement import Single
from tests import simulated
from tests.bot.engine.desks.steering.steered_runs import BATTERY, FARM, MARKET, windy

pytestmark = pytest.mark.slow
FITS = {}


def spec_of(text, *overrides):
    config = parse_config(tomllib.loads(MARKET + text), overrides)
    return spec_for_days(config, simulated.FIRST, simulated.LAST)


@pytest.fixture(scope="module")
def battery(tmp_path_factory):
    out = tmp_path_factory.mktemp("battery")
    run = backtest(spec_of(BATTERY), simulated.archive(), fits=FITS)
    return run, write_results(run, out), out


def test_a_battery_reports_its_profit_cycles_wear_and_losses(battery):
    run, summary, _ = battery
    figures, flows = summary["battery"], [r.settled.assets["store"] for r in run.results.periods]
    delivered, days = float(sum(f.discharged_mwh for f in flows)), len(flows) / 48
    assert figures["pnl"] == summary["pnl"] > 0
    assert figures["pnl_per_mw_year"] == pytest.approx(summary["pnl"] / 4 / days * 365.25)
    assert figures["wear_cost"] == pytest.approx(2 * delivered)
    assert figures["cycles_per_day"] == pytest.approx(delivered / 0.95 / 6 / days)
    kept = float(flows[-1].stored_mwh) - 0.6
    assert figures["losses_mwh"] == pytest.approx(-summary["output_mwh"] - kept, abs=1e-4)
    assert summary["pnl_per_output_mwh"] is None
    impact = 0.07 * sum(float(f.output_mwh) ** 2 for f in flows)
    assert figures["value"] == pytest.approx(summary["pnl"] + impact)


def test_a_battery_makes_less_than_foresight_and_both_bounds_say_that_they_are(battery, capsys):
    _, summary, out = battery
    figures = summary["battery"]
    assert max(figures["pnl"], figures["day_ahead_bound"]) < figures["foresight_bound"]
    print_summary(summary, out)
    for text in (capsys.readouterr().out, (out / "report.html").read_text()):
        assert text.count("(a bound)") == 2
        assert "Profit net of wear" in text
        assert "per MWh of demand" not in text
        assert "The steered plant is simulated" in text


def test_a_steered_run_is_executable_and_lists_what_decides_it(battery):
    summary = json.loads((battery[2] / "summary.json").read_text())
    assumed = summary["assumptions"]
    assert summary["evidence"] == "executable"
    assert (assumed["plant"], assumed["steering_forecast_window_days"]) == ("simulated", 40)
    assert (assumed["store.battery_wear_per_mwh"], assumed["store.battery_energy_mwh"]) == (2, 6)


def test_only_real_plant_goes_unlabelled():
    labels = DataLabels([])
    assert not any("simulated" in text for text in spec_of(BATTERY).cautions(labels, live=True))
    rehearsal = spec_of(BATTERY, "steering.rehearsal=true")
    assert any("simulated" in text for text in rehearsal.cautions(labels, live=True))
    assert rehearsal.evidence(live=True) == "executable"


def test_resettling_a_battery_keeps_its_wear(battery):
    _, summary, out = battery
    rule = Single(penalty=1)
    totals = Resettlement(read_run(out, rule.needs), rule).totals()
    assert totals.pnl_before == pytest.approx(summary["pnl"])
    assert totals.pnl_after == pytest.approx(summary["pnl"] - totals.imbalance_mwh)


def test_other_steering_and_its_wear_are_not_put_down_to_the_meter(battery):
    dearer = spec_of(BATTERY, "assets.store.wear_per_mwh=15")
    sides = battery[0].results, simulate_results(dearer, simulated.archive(), fits=FITS)
    gap = ProfitGap(*(ComparedRun(side, DecisionRecord(), True) for side in sides), -NEVER)
    found = {cause.value: sum(amounts) for cause, amounts in gap.by_cause().items() if amounts}
    wear = [float(sum(row.settled.asset_costs for row in side.periods)) for side in sides]
    assert found.keys() == {"steering", "plant_costs"}
    assert found["plant_costs"] == pytest.approx(wear[1] - wear[0])
    assert sum(found.values()) == pytest.approx(float(sides[0].pnl - sides[1].pnl), abs=1e-3)


def test_steering_that_a_halt_prevented_is_put_down_to_the_halt(battery):
    idle, halted = spec_of(BATTERY, 'assets.store.imbalance="none"'), DecisionRecord()
    halted.add(ModeChanged(idle.start, Mode.HALTED, "a test", {}))
    run = ComparedRun(simulate_results(idle, simulated.archive(), fits=FITS), halted, True)
    gap = ProfitGap(run, ComparedRun(battery[0].results, DecisionRecord(), True), -NEVER)
    assert {cause for cause, found in gap.by_cause().items() if found} == {
        "restricted",
        "plant_costs",
    }


def test_curtailment_leads_with_its_gain_over_a_run_that_does_not_curtail(tmp_path, capsys):
    archive, fits = windy(simulated.archive(), shift=-75), {}
    run = backtest(spec_of(FARM, "asset.curtailment.subsidy_per_mwh=3"), archive, fits=fits)
    free = simulate_results(spec_of(FARM, 'asset.curtailment.imbalance="none"'), archive, fits=fits)
    summary = write_results(run, tmp_path)
    cut = summary["curtailment"]
    assert not any(row.settled.assets[""].curtailed_mwh for row in free.periods)
    assert cut["gain"] == pytest.approx(float(run.results.pnl - free.pnl))
    assert 0 < cut["gain"] < cut["foresight_bound"]
    assert np.isclose(cut["lost_subsidy"], 3 * cut["curtailed_mwh"])
    print_summary(summary, tmp_path)
    printed = capsys.readouterr().out
    assert printed.index("Gain over not curtailing") < printed.index("Revenue  ")


@pytest.mark.parametrize("desk", ["", "[day_ahead]\ncurves = false\n"])
def test_a_portfolio_is_set_beside_real_runs_of_each_asset_alone(desk, tmp_path):
    farm, archive, fits = "[asset]\ncapacity_mw = 20\n", windy(simulated.archive()), {}
    spec = spec_of(BATTERY + farm + desk)
    run = backtest(spec, archive, fits=fits)
    summary = write_results(
        run, tmp_path, [each_alone(spec, archive, run.results, fits, progress_bar)]
    )
    idle = 'curtailment.imbalance = "none"\n'
    alone = {
        name: float(simulate_results(spec_of(text + desk), archive, fits=fits).pnl)
        for name, text in (("store", BATTERY), ("asset", farm + idle))
    }
    assert summary["alone"]["pnl_alone"] == pytest.approx(alone)
    assert summary["alone"]["gain"] == pytest.approx(summary["pnl"] - sum(alone.values()))
    assert summary["battery"]["pnl"] is None
    assert 0 < summary["battery"]["value"] < summary["battery"]["foresight_bound"]
    assert "Gain over running each alone" in (tmp_path / "report.html").read_text()


def test_only_a_steered_portfolio_is_run_alone_and_that_can_be_turned_off():
    assert is_run_alone(spec_of(BATTERY + FARM).config)
    assert not is_run_alone(spec_of(BATTERY).config)
    assert not is_run_alone(spec_of(BATTERY + FARM, "steering.compare_alone=false").config)


def test_missing_prices_under_a_battery_are_cautioned(tmp_path):
    plain = simulated.archive()
    noon = simulated.GB.calendar.at(simulated.FIRST) + 12 * HOUR
    gaps = series.IMBALANCE_PRICE, series.DAY_AHEAD_PRICE
    batches = [
        Batch(b.series, b.start[keep], b.value[keep])
        for b in plain.batches
        for keep in [(b.series not in gaps) | (b.start < noon) | (b.start >= noon + 8 * HOUR)]
    ]
    config = parse_config(tomllib.loads(MARKET + BATTERY + "[day_ahead]"), [])
    spec = spec_for_days(config, simulated.FIRST, simulated.FIRST)
    summary = write_results(backtest(spec, replace(plain, batches=batches)), tmp_path)
    cautions = " ".join(summary["cautions"])
    assert f"to settle it: {summary['unsettled_periods']}." in cautions
    assert "had no result in time" in cautions
