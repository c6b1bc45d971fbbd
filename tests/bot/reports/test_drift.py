import csv
from decimal import Decimal

import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import DecisionMade, FillBooked, FillReversed, Mode
from counterpoise.bot.reports.result_files import write_results
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.summary import summarise
from counterpoise.bot.reports.summary_text import print_summary
from counterpoise.bot.research.backtest import reported_run, simulate_results
from counterpoise.market.errors import InputError
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import MINUTE, to_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Fill, Segment, exact
from tests import simulated
from tests.bot.reports.runs import GB, run_of, settled

START = GB.calendar.at(simulated.FIRST)
CONTRACT = Contract(START, START + 30 * MINUTE)


def one_trade(mwh, *, market=GB, lead=15, held=0, strategy="optimal", spread=0, **inputs):
    """Filled at an index of 70 with a fee of 1, and settled at 80."""
    results = RunResults(market, CONTRACT.start, CONTRACT.end)
    decision = DecisionMade(
        START - round(lead * MINUTE),
        period=START,
        segment=Segment.INTRADAY,
        strategy=strategy,
        mode=Mode.TRADING,
        imbalance_mwh=held,
        trade_mwh=mwh,
        reason="",
        inputs={"expected_intraday_price": 70, **inputs},
        quantiles={"imbalance_price": [70 + spread + step for step in range(-9, 10, 2)]},
    )
    fill = Fill("index-a", "a", CONTRACT, exact(2 * mwh), Decimal(70), exact(abs(mwh)), START)
    outcome = settled(START, bought=mwh, price=80, output=held, fee=1)
    for fact in (decision, FillBooked(START, fill), outcome):
        results.add(fact)
    return results


@pytest.mark.parametrize(
    ("mwh", "case", "drift"),
    [
        (5, {"spread": 2}, 5 * 3.9),
        (5, {"spread": 20}, 5 * 17),
        (-5, {"spread": -20}, 5 * 17),
        (-5, {"spread": 20}, 5 * 3.9),
        (5, {"spread": 20, "expected_spread": 10}, 5 * 8.5),
        (5, {"expected_spread": 30, "public_spread": 10}, 5 * 8.5),
        (5, {"spread": 20, "public_spread": 0}, 5 * 3.9),
        (5, {"spread": 20, "strategy": "follow_sign"}, 5 * 3.9),
        (5, {"spread": 20, "lead": 75}, 5 * 17 * 0.37),
        (5, {"lead": 105}, 5 * 3.9 * (0.37 + 0.08) / 2),
        (5, {"lead": 5}, 5 * 3.9),
        (5, {"lead": 600}, 0),
        (-5, {"held": 5, "strategy": "balance"}, 0),
        (-3, {"held": 5}, 0),
        (-8, {"held": 5}, 3 * 3.9),
        (2, {"held": 3}, 2 * 3.9),
    ],
)
def test_drift_is_charged_on_the_markets_terms(mwh, case, drift):
    summary = summarise(run_of(one_trade(mwh, **case)))
    assert summary["pnl"] - summary["pnl_after_drift"] == pytest.approx(drift)


def test_an_assets_revenue_does_not_count_towards_breaking_even():
    summary = summarise(run_of(one_trade(2, held=3)))
    assert summary["break_even_drift_per_mwh"] == pytest.approx(80 - 0.07 * 5 - 70 - 1)


def test_an_unknown_drift_is_null_and_is_said(tmp_path, capsys):
    summary = write_results(run_of(one_trade(5, market=find_market("jp"))), tmp_path)
    print_summary(summary, tmp_path)
    assert (summary["evidence"], summary["pnl_after_drift"]) == ("estimated", None)
    assert summary["break_even_drift_per_mwh"] == pytest.approx(summary["pnl"] / 5)
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert "No drift is known" in text


def test_an_estimated_result_leads_with_its_profit_after_drift(tmp_path, capsys):
    print_summary(write_results(run_of(one_trade(5)), tmp_path), tmp_path)
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert "estimated" in text
        labels = ("Profit after drift", "Break-even drift", "Profit at the index")
        assert sorted(labels, key=text.index) == list(labels)


def test_one_index_fill_makes_a_whole_run_estimated():
    assert run_of(one_trade(5), parts=(Evidence.EXECUTABLE,)).evidence == "estimated"
    assert run_of(one_trade(5), optimistic=True).evidence == "optimistic"


@pytest.mark.parametrize(
    ("overrides", "live", "grade"),
    [
        ((), False, "estimated"),
        (("day_ahead.strategy={name='standing', side='sell', power_mw=1}",), False, "estimated"),
        (("intraday.kind='book'",), False, "executable"),
        (("intraday.kind='book'",), True, "traded"),
        (("intraday.kind='book'", "optimistic=true"), False, "optimistic"),
    ],
)
def test_a_config_takes_the_weakest_of_its_parts(overrides, live, grade):
    spec = spec_for_days(simulated.config(*overrides), simulated.FIRST, simulated.LAST)
    assert spec.evidence(live=live) == grade


def test_an_optimistic_config_is_never_live():
    with pytest.raises(InputError, match="cannot be live"):
        simulated.config("optimistic=true", "live=true")


def backtested(config):
    spec, archive = spec_for_days(config, simulated.FIRST, simulated.FIRST), simulated.archive()
    return reported_run(spec, archive, simulate_results(spec, archive), {})


@pytest.mark.slow
def test_the_break_even_drift_takes_all_the_profit_and_changes_no_trade(tmp_path):
    usual = write_results(backtested(simulated.config()), tmp_path / "a")
    even = usual["break_even_drift_per_mwh"]
    assert usual["pnl_after_drift"] <= usual["pnl"] - 3.9 * usual["traded_mwh"] + 1e-6
    config = simulated.config(f"intraday.drift_per_mwh={abs(even)}")
    flat = write_results(backtested(config), tmp_path / "b")
    assert flat["pnl_after_drift"] == pytest.approx(usual["pnl"] - abs(usual["pnl"]), abs=1e-6)
    for name in ("periods.csv", "fills.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_auction_fills_are_executable_and_add_up_to_the_cash(tmp_path):
    offer = {"name": "standing", "side": "sell", "power_mw": 2}
    config = parse_config({"market": {"code": "gb"}, "day_ahead": {"strategy": offer}})
    summary = write_results(backtested(config), tmp_path)
    assert (summary["evidence"], summary["drift"]) == ("executable", None)
    assert summary["pnl_after_drift"] == summary["pnl"]
    assert summary["break_even_drift_per_mwh"] is None
    rows = list(csv.DictReader((tmp_path / "fills.csv").read_text().splitlines()))
    assert {(row["session"], row["volume_mw"]) for row in rows} == {("day_ahead", "-2")}
    assert sum(2 * float(row["price"]) for row in rows) == pytest.approx(summary["day_ahead_cash"])


def test_a_cancelled_trade_is_not_in_fills_csv(tmp_path):
    results = one_trade(5)
    other = Fill("b", None, CONTRACT, Decimal(1), Decimal(9), Decimal(0), START)
    results.add(FillBooked(START, other))
    results.add(FillReversed(START, Segment.INTRADAY, "b", other))
    write_results(run_of(results), tmp_path)
    assert (tmp_path / "fills.csv").read_text().splitlines() == [
        "time,start,end,session,volume_mw,price,fee",
        f"{to_iso(START)},{to_iso(START)},{to_iso(CONTRACT.end)},intraday,10,70,5",
    ]


def test_the_drift_can_be_worked_out_again_from_its_file(tmp_path):
    summary = write_results(run_of(one_trade(5, held=-2, spread=10)), tmp_path)
    assert (tmp_path / "drift.csv").read_text().splitlines() == [
        "start,chosen_mwh,minutes_before,public_spread,drift",
        f"{to_iso(START)},3,15,10,25.5",
    ]
    assert summary["pnl_after_drift"] == pytest.approx(summary["pnl"] - 3 * 0.85 * 10)
