import csv
import json
from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import DecisionMade, FillBooked, Mode, ModeChanged, PeriodSettled
from counterpoise.bot.reports.reported_run import ReferenceRun
from counterpoise.bot.research import backtest as research
from counterpoise.bot.research import second_core
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.bot.research.span import check_archive
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso
from counterpoise.market.series import OUTTURNS, Batch
from counterpoise.strategies.forecasters.two_step import TwoStep
from tests import simulated
from tests.bot.engine.desks.auction import rig as day_ahead
from tests.conftest import ROOT

NOON = from_iso("2024-03-30T12:00Z")
SIGN = ("strategy.name=follow_sign", "forecast=")
DAYS = ("--from", simulated.FIRST, "--to", simulated.LAST)


def of(kind, facts):
    return [fact for fact in facts if isinstance(fact, kind)]


def without(names, start=0, end=2**62):
    archive = simulated.archive()
    batches = []
    for batch in archive.batches:
        keep = (batch.series not in names) | (batch.start < start) | (batch.start >= end)
        batches.append(Batch(batch.series, batch.start[keep], batch.value[keep]))
    return replace(archive, batches=[batch for batch in batches if len(batch.start)])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    (folder / "bot.toml").write_text(simulated.CONFIG)
    return folder / "bot.toml", simulated.write_store(folder / "store")


def test_each_period_earns_exactly_what_the_formula_says():
    facts = simulated.facts_of(simulated.config(), simulated.archive())
    settled = {fact.period: fact for fact in of(PeriodSettled, facts)}
    assert len(settled) == 48 + 46 + 48
    assert sum(bool(fact.intraday_mwh) for fact in settled.values()) > 50
    for fact in settled.values():
        x = fact.intraday_mwh
        price, index = (Decimal(str(fact.values[n])) for n in ("imbalance_price", "intraday_index"))
        assert fact.pnl == x * (price - Decimal("0.07") * x - index) - abs(x)


def test_a_fill_is_reported_only_when_the_index_is_known():
    facts = simulated.facts_of(simulated.config(*SIGN), simulated.archive())
    assert {f.fill.contract.end - f.at for f in of(FillBooked, facts)} == {0}
    assert {f.period - f.at for f in of(DecisionMade, facts)} == {15 * MINUTE}


def test_a_period_with_no_index_gives_no_fill_and_still_settles():
    archive = without({"intraday_index"}, NOON, NOON + HOUR)
    facts = simulated.facts_of(simulated.config(*SIGN), archive)
    settled = {fact.period: fact for fact in of(PeriodSettled, facts)}
    assert (settled[NOON].traded_mwh, settled[NOON].pnl) == (0, 0)
    assert settled[NOON + HOUR].traded_mwh == 5


def test_it_trades_on_prices_system_imbalance_and_the_index_alone():
    kept = {"imbalance_price", "system_imbalance_mwh", "intraday_index"}
    archive = without(set(simulated.market().values) - kept)
    facts = simulated.facts_of(simulated.config("intraday.volume_share=uncapped"), archive)
    assert len(of(FillBooked, facts)) > 50
    assert not of(ModeChanged, facts)


def test_a_revised_price_resettles_its_period():
    archive = simulated.archive()
    revision = Batch("imbalance_price", np.array([NOON]), np.array([900.0]), np.array([NOON + DAY]))
    archive = replace(archive, batches=[*archive.batches, revision])
    facts = simulated.facts_of(simulated.config(*SIGN), archive)
    first, second = (fact for fact in of(PeriodSettled, facts) if fact.period == NOON)
    rise = 900 - Decimal(str(first.values["imbalance_price"]))
    assert (second.at, second.pnl - first.pnl) == (NOON + DAY, first.imbalance_mwh * rise)


def test_an_outturn_stamped_before_its_period_ends_is_not_seen_early():
    archive = simulated.archive()
    early = [
        Batch(b.series, b.start, b.value, b.start - HOUR) if b.series in OUTTURNS else b
        for b in archive.batches
    ]
    facts = simulated.facts_of(simulated.config(), replace(archive, batches=early))
    assert facts == simulated.facts_of(simulated.config(), archive)


@pytest.mark.parametrize("stamp_ms", [-HOUR, 35 * MINUTE])
def test_a_stamp_does_not_show_an_hourly_outturn_within_its_hour(stamp_ms):
    starts = np.arange(NOON - DAY, NOON + DAY, 30 * MINUTE)
    hours = starts - starts % HOUR
    prices = Batch("imbalance_price", starts, hours / HOUR, hours + stamp_ms)
    spec = spec_for_days(simulated.config(), simulated.FIRST, simulated.LAST)
    events = Playback(Archive([prices], []), spec).events(NOON - HOUR, NOON + DAY, books=False)
    seen = {each.start: event.at for event in events for each in event.observations}
    assert seen[NOON] == seen[NOON + 30 * MINUTE] == NOON + 83 * MINUTE


def test_a_meter_with_the_wrong_sign_is_refused_though_there_is_no_history_to_fit_on():
    spec = spec_for_days(day_ahead.config("asset.kind=supplier"), *[day_ahead.DELIVERY] * 2)
    archive = day_ahead.archive().between(spec.start, spec.end)
    with pytest.raises(InputError, match="consumption is negative"):
        check_archive(archive, spec)
    check_archive(day_ahead.archive(sign=-1), spec)


def test_stale_prices_mean_reduce_only_until_they_return_while_forecasts_go_on():
    archive = without({"imbalance_price"}, NOON, NOON + 4 * HOUR)
    facts = simulated.facts_of(simulated.config(), archive)
    stale, fresh = of(ModeChanged, facts)
    assert list(stale.reduce_only) == ["stale_data"]
    assert (stale.at, fresh.at) == (NOON + 143 * MINUTE, NOON + 4 * HOUR + 53 * MINUTE)
    during = [fact for fact in of(DecisionMade, facts) if stale.at <= fact.at < fresh.at]
    assert {(fact.mode, fact.trade_mwh) for fact in during} == {(Mode.REDUCE_ONLY, 0)}
    assert all(fact.quantiles for fact in during)


def test_the_loss_limit_lifts_at_local_midnight():
    config = simulated.config(*SIGN, "limits.daily_loss=50", "intraday.cost_per_mwh=30")
    changes = of(ModeChanged, simulated.facts_of(config, simulated.archive()))
    lifts = [fact.at for fact in changes if fact.mode is Mode.TRADING]
    assert lifts[:2] == [from_iso("2024-03-31T00:00Z"), from_iso("2024-03-31T23:00Z")]


def test_the_loss_limit_counts_delivered_periods_whose_price_is_not_out():
    midnight = from_iso("2024-03-30T00:00Z")
    archive = without({"imbalance_price"}, midnight, midnight + DAY)
    limits = "limits.daily_loss=1000", "limits.stale_minutes=2000"
    config = simulated.config(*SIGN, *limits, "intraday.cost_per_mwh=30")
    facts = simulated.facts_of(config, archive)
    first = of(ModeChanged, facts)[0]
    assert list(first.reduce_only) == ["daily_loss"]
    assert not [fact for fact in of(PeriodSettled, facts) if fact.at <= first.at]


def test_a_failed_fit_means_reduce_only_until_a_later_one_works(monkeypatch):
    fit, broken = TwoStep.fit, from_iso("2024-04-01T00:00Z")

    def fragile(self, view, leads_ms):
        return 1 / 0 if view.now == broken else fit(self, view, leads_ms)

    monkeypatch.setattr(TwoStep, "fit", fragile)
    config = simulated.config("forecast.refit=monthly")
    facts = simulated.facts_of(config, simulated.archive(), last=date(2024, 4, 3))
    failed, mended = of(ModeChanged, facts)
    assert "ZeroDivisionError" in failed.reduce_only["failed_fit"]
    assert (failed.at, mended.at) == (broken + 10 * MINUTE, broken + DAY + 10 * MINUTE)


def test_a_periods_decision_does_not_depend_on_when_the_run_began():
    config = simulated.config("forecast.refit=weekly")
    long = of(DecisionMade, simulated.facts_of(config, simulated.archive(), date(2024, 3, 28)))
    short = of(DecisionMade, simulated.facts_of(config, simulated.archive()))
    assert long[-len(short) :] == short


def test_two_runs_write_identical_periods(poise, files, tmp_path):
    for name in "ab":
        done = poise("backtest", files[0], "--store", files[1], *DAYS, "--out", tmp_path / name)
    assert (tmp_path / "a/periods.csv").read_bytes() == (tmp_path / "b/periods.csv").read_bytes()
    assert "simulated" in done.stdout
    assert str(tmp_path / "b/report.html") in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--from", "2024-01-02", "--to", "2024-01-03"), "Cannot start on 2024-01-02"),
        (("--from", "2025-01-02", "--to", "2025-01-03"), "no imbalance_price for 2025-01-02"),
        ((*DAYS, "--store", "nowhere"), "Fill it with `poise import"),
        ((*DAYS, "--set", "limits.positon_mw=1"), "Did you mean 'position_mw'?"),
        (("--from", "2024-03-02", "--to", "2024-03-01"), "Swap them"),
    ],
)
def test_bad_input_gets_one_short_message(poise, files, tmp_path, arguments, message):
    done = poise("backtest", files[0], "--store", files[1], *arguments, code=2, cwd=tmp_path)
    errors = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    assert len(errors) == 1
    assert message in errors[0]


def test_the_demo_trades_a_labelled_simulation(poise, tmp_path):
    done = poise("demo", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert "simulated" in done.stdout
    assert "simulated" in (tmp_path / "report.html").read_text()
    assert summary["traded_mwh"] > 0
    assert summary["assets"].keys() == {"wind", "solar", "customers", "battery"}
    assert summary["battery"]["discharged_mwh"] > 0
    # Its quotes ignore public data, so nothing may take a view against them.
    assumed = summary["assumptions"]
    assert (assumed["strategy"], assumed["battery.battery_intraday"]) == ("balance", False)
    with (tmp_path / "periods.csv").open() as file:
        total = sum(Decimal(row["pnl"]) for row in csv.DictReader(file))
    assert float(total) == pytest.approx(summary["pnl"])


def test_the_gb_year_beats_the_baseline_and_stays_far_from_a_leak(poise, gb_store, tmp_path):
    year = ("--from", "2024-01-01", "--to", "2024-12-31")
    config = ROOT / "deploy/examples/gb-2024.toml"
    poise("backtest", config, "--store", gb_store, *year, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    references = summary["references"]
    assert summary["periods"] == 17_568
    assert round(references["baseline"]["pnl"]) == 75_126
    assert round(references["perfect_foresight"]["pnl"]) == 1_599_515
    # Reading the system imbalance one period too early already gives about 294,000.
    assert 2 * 75_126 < summary["pnl"] < 250_000
    assert summary["forecasts"]["imbalance_price"]["pinball_loss"] < 7.7


@pytest.mark.slow
def test_references_are_the_same_from_another_process(monkeypatch):
    spec = spec_for_days(simulated.config(*SIGN), simulated.FIRST, simulated.LAST)
    here = research.backtest(spec, simulated.archive()).references
    runs, simulate = [], research.simulate
    monkeypatch.setattr(research, "simulate", lambda *a, **k: runs.append(simulate(*a, **k)))
    monkeypatch.setattr(research, "_WORTH_A_PROCESS_MS", 0)
    monkeypatch.setattr(second_core, "usable_cores", lambda: 2)
    beside = research.backtest(spec, simulated.archive()).references
    assert len(runs) == 1
    assert list(beside) == list(here) == ["baseline", "perfect_foresight"]
    for name, run in here.items():
        assert run.pnl.tolist() == beside[name].pnl.tolist()
        assert run.performance == beside[name].performance


def test_a_reference_loses_nothing_by_keeping_only_its_profits():
    spec, archive = (
        spec_for_days(simulated.config(*SIGN), *[simulated.FIRST] * 2),
        simulated.archive(),
    )
    others = research.reference_specs(spec, archive)
    for name, run in research.references(others, archive).items():
        whole = research.simulate_results(others[name], archive)
        expected = ReferenceRun.of(whole, others[name].evidence())
        assert run.performance == expected.performance and run.performance["pnl"]
        assert run.pnl.tolist() == expected.pnl.tolist()
