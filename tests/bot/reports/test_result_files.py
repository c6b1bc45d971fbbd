import csv
import json
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from msgspec.structs import replace

from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import AlertRaised, Mode
from counterpoise.bot.reports.page import Section
from counterpoise.bot.reports.reported_run import ReferenceRun
from counterpoise.bot.reports.result_files import ReportSupplement, write_results
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.summary import summarise
from counterpoise.bot.reports.summary_text import print_summary
from counterpoise.bot.research.backtest import simulate_results
from counterpoise.market.errors import InputError
from tests import simulated
from tests.bot.engine.desks.auction import rig as day_ahead
from tests.bot.reports.runs import GB, decided, desk_results, empty_results, run_of, settled

FILES = [
    "assets.csv",
    "drift.csv",
    "fills.csv",
    "forecasts.csv",
    "periods.csv",
    "report.html",
    "revisions.csv",
    "summary.json",
]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_files_agree_with_each_other_across_a_clock_change(tmp_path):
    results = desk_results(20)
    summary = write_results(run_of(results), tmp_path)
    rows = rows_of(tmp_path / "periods.csv")
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert len(rows) == summary["periods"] == 20 * 48 - 2
    assert (summary["from"], summary["to"], summary["days"]) == ("2024-03-20", "2024-04-08", 20)
    assert sum(Decimal(row["pnl"]) for row in rows) == results.pnl
    assert (summary["pnl"], summary["traded_mwh"]) == (float(results.pnl), 5 * len(rows))
    low, high = summary["pnl_per_mwh_ci95"]
    assert low < summary["pnl_per_mwh"] < high
    forecasts = rows_of(tmp_path / "forecasts.csv")
    assert len(forecasts) == 10 * len(rows)
    assert [row["quantile"] for row in forecasts[:2]] == ["0.05", "0.15"]
    assert float(forecasts[9]["value"]) == pytest.approx(
        results.periods[0].quantiles["imbalance_price"][9]
    )


def test_a_period_can_be_resettled_from_its_row(tmp_path):
    write_results(run_of(desk_results(1)), tmp_path)
    for row in rows_of(tmp_path / "periods.csv"):
        x, price, index = (
            Decimal(row[name]) for name in ("intraday_mwh", "imbalance_price", "intraday_index")
        )
        assert Decimal(row["pnl"]) == x * (price - Decimal("0.07") * x - index) - abs(x)


def test_equal_amounts_are_written_alike_however_they_were_reached(tmp_path):
    for name, pnl, fees in (("a", "1E+2", "-0.00"), ("b", "100.000", "0E-9")):
        results = empty_results(1)
        results.add(
            replace(settled(results.periods[0].start), pnl=Decimal(pnl), fees=Decimal(fees))
        )
        write_results(run_of(results), tmp_path / name)
    for file in FILES:
        assert (tmp_path / "a" / file).read_bytes() == (tmp_path / "b" / file).read_bytes()
    assert rows_of(tmp_path / "a" / "periods.csv")[0]["pnl"] == "100"


def test_an_unsettled_position_is_not_passed_off_as_no_profit(tmp_path):
    results = desk_results(1)
    results.periods[3].settled, results.periods[3].intraday_mwh = None, Decimal(5)
    results.add(decided(results.periods[4].start, Mode.HALTED))
    results.add(decided(results.periods[5].start, Mode.REDUCE_ONLY))
    summary = write_results(run_of(results), tmp_path)
    row = rows_of(tmp_path / "periods.csv")[3]
    assert (row["intraday_mwh"], row["pnl"]) == ("5", "")
    assert [summary[f"{kind}_periods"] for kind in ("unsettled", "halted", "reduce_only")] == [
        1
    ] * 3
    assert "in none of these figures" in summary["cautions"][0]


@pytest.mark.parametrize(
    "results",
    [
        RunResults(GB, 0, 0),
        empty_results(2),
        desk_results(1),
        desk_results(12, size=0),
        desk_results(2, forecasts=False),
        desk_results(12, output=100),
    ],
    ids=["no periods", "nothing settled", "one day", "no trades", "no forecasts", "an asset"],
)
def test_any_run_is_reported_without_nan(results, tmp_path, capsys):
    summary = write_results(
        run_of(results, references={"baseline": ReferenceRun.of(results)}), tmp_path
    )
    print_summary(summary, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == FILES
    json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    shown = capsys.readouterr().out
    assert not {"nan", "None", "inf"} & set(shown.split())
    assert ("Revenue" in shown) == bool(summary["output_mwh"])
    assert str(tmp_path / "report.html") in shown


def test_cautions_show_everywhere_even_if_only_flagged(tmp_path, capsys):
    run = run_of(desk_results(1), cautions=["A [red]proxy\x1b."], simulated=True, optimistic=True)
    print_summary(write_results(run, tmp_path), tmp_path)
    terminal = capsys.readouterr().out
    assert "\x1b" not in terminal
    for text in (
        terminal,
        *((tmp_path / name).read_text() for name in ("summary.json", "report.html")),
    ):
        assert all(word in text for word in ("[red]proxy", "is simulated", "Optimistic mode"))


def test_calibrated_forecasts_score_as_such():
    score = summarise(run_of(desk_results(100)))["forecasts"]["imbalance_price"]
    assert score["share_at_or_below"] == pytest.approx(score["quantiles"], abs=0.025)
    # Half the CRPS of a normal distribution, which is σ/√π.
    assert score["pinball_loss"] == pytest.approx(20 / np.pi**0.5 / 2, rel=0.04)


def test_sensitivity_reprices_the_same_trades():
    results = empty_results(1, date(2024, 1, 1))
    results.add(settled(results.periods[0].start, bought=-5, index=80, price=70))
    summary = summarise(run_of(results))
    assert summary["pnl"] == 48.25
    assert {"extra_cost_per_mwh": 2, "pnl": 38.25} in summary["cost_sensitivity"]
    assert [case["pnl"] for case in summary["impact_sensitivity"]] == pytest.approx(
        [50, 48.25, 46.5, 43]
    )


@pytest.mark.parametrize("rule", ["dual", "renewable_dual", "tolerance_band"])
def test_sensitivity_to_impact_agrees_with_settling_the_same_trades_at_that_impact(rule):
    def summary(slope):
        settlement = f"settlement={{rule={{name='{rule}'}}, impact_slope={slope}}}"
        config = day_ahead.config("day_ahead.strategy.name=forecast", settlement)
        spec = spec_for_days(config, simulated.FIRST, simulated.LAST)
        return summarise(run_of(simulate_results(spec, day_ahead.archive())))

    none, _, _, fourfold = (case["pnl"] for case in summary(0.07)["impact_sensitivity"])
    assert (none, fourfold) == pytest.approx((summary(0)["pnl"], summary(0.28)["pnl"]), abs=0.01)


@pytest.mark.parametrize(
    "kind", ["halted", "failed_fit", "failed_forecast", "auction_fallback", "missed_auction"]
)
def test_a_run_that_did_not_trade_as_configured_says_so(kind, tmp_path, capsys):
    results = desk_results(1)
    results.add(AlertRaised(0, "daily_loss", ""))
    assert summarise(run_of(results))["cautions"] == []
    results.add(AlertRaised(0, kind, ""))
    summary = summarise(run_of(results))
    assert len(summary["cautions"]) == 1
    print_summary(summary, tmp_path)
    assert f"{kind.replace('_', ' ')} 1" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("timetable", "cautioned"),
    [
        ("gate_closure_minutes=5", "Intraday"),
        ("gate_closure_minutes=60", None),
        ("auction={deadline=19:00:00, results=19:30:00}", "auction"),
        ("auction={zone='UTC', deadline=09:20:00}", None),
    ],
)
def test_deciding_later_than_the_market_allows_is_cautioned(timetable, cautioned):
    market = simulated.config(f"market.{timetable}").market.honest(date(2024, 7, 1))
    results = RunResults(market, *market.calendar.span(date(2024, 7, 1), date(2024, 7, 1)))
    assert summarise(run_of(results))["cautions"] == []
    results.periods[0].day_ahead_mwh, results.periods[0].intraday_mwh = Decimal(1), Decimal(-1)
    cautions = summarise(run_of(results))["cautions"]
    assert [cautioned in caution for caution in cautions] == ([True] if cautioned else [])


def test_a_suppliers_cost_is_given_per_mwh_consumed():
    results = empty_results(10)
    for row in results.periods:
        results.add(settled(row.start, output=-10, bought=10, index=70))
    summary = summarise(run_of(results))
    assert (summary["pnl_per_output_mwh"], summary["pnl_per_output_mwh_ci95"]) == (-70, [-70, -70])


def test_extras_join_the_summary_and_the_report(tmp_path):
    extra = ReportSupplement(
        {"brier": np.float64(0.2), "auc": np.nan}, [Section("Offers made", ["Text"])]
    )
    summary = write_results(run_of(desk_results(1)), tmp_path, [extra])
    assert (summary["brier"], summary["auc"]) == (0.2, None)
    assert "<h2>Offers made</h2>" in (tmp_path / "report.html").read_text()


def test_a_file_in_place_of_the_folder_is_refused_and_kept(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="a file has that name"):
        write_results(run_of(empty_results(1)), tmp_path / "out")
    assert (tmp_path / "out").read_text() == "mine"
