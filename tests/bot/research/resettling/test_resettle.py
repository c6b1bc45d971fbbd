import csv
import io
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.reports.result_files import write_results
from counterpoise.bot.research.backtest import reported_run, simulate_results
from counterpoise.bot.research.resettling.resettlement import Resettlement
from counterpoise.bot.research.resettling.saved_run import read_run
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.series import Batch
from counterpoise.market.settlement.schemes import (
    Dual,
    Published,
    RenewableDual,
    Single,
    ToleranceBand,
)
from tests import simulated

# Neither strategy looks at the rule, so a backtest under another rule makes the same trades.
DESK = ("strategy.name=follow_sign", "forecast=")
FARM = (*DESK, "asset.capacity_mw=50", "limits.position_mw=5")


def with_a_meter():
    archive = simulated.archive()
    start = archive.batches[0].start
    meter = Batch(series.ASSET_OUTPUT, start, np.random.default_rng(0).uniform(5, 20, len(start)))
    return replace(archive, batches=[*archive.batches, meter])


def backtest(*overrides, out=None):
    spec = spec_for_days(simulated.config(*overrides), simulated.FIRST, simulated.LAST)
    archive = with_a_meter()
    results = simulate_results(spec, archive)
    if out:
        write_results(reported_run(spec, archive, results, {}), out)
    return float(results.pnl)


def resettled(folder, rule):
    return Resettlement(read_run(folder, rule.needs), rule)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    backtest(*DESK, out=folder)
    return folder


@pytest.fixture
def run(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def rewrite(folder, change, encoding="utf-8", **dialect):
    path, text = folder / "periods.csv", io.StringIO()
    csv.writer(text, **dialect).writerows(change(list(csv.reader(path.read_text().splitlines()))))
    path.write_bytes(text.getvalue().encode(encoding))


def edited(rows, column, change, at=slice(1, None)):
    place = rows[0].index(column)
    for row in rows[at]:
        row[place] = change(row[place])
    return rows


@pytest.mark.parametrize("trader", [DESK, FARM, (*DESK, "market.period_minutes=60")])
def test_it_agrees_with_the_engine_under_the_same_rule_and_under_others(trader, tmp_path):
    pnl = backtest(*trader, out=tmp_path)
    same = resettled(tmp_path, Published()).totals()
    assert (same.pnl_before, same.pnl_after) == pytest.approx((pnl, pnl), abs=1e-6)
    for rule, text in [
        (Single(penalty=3), '{name = "single", penalty = 3}'),
        (Dual(), '{name = "dual"}'),
        (ToleranceBand(band=0.1), '{name = "tolerance_band", band = 0.1}'),
        (RenewableDual(), '{name = "renewable_dual"}'),
    ]:
        expected = backtest(*trader, f"settlement.rule={text}")
        assert expected != pytest.approx(pnl)
        assert resettled(tmp_path, rule).totals().pnl_after == pytest.approx(expected, abs=1e-6)


def test_the_command_prints_a_table_or_json_and_writes_a_page(run, poise, tmp_path):
    flags = ("--rule", "single", "--set", "penalty=2")
    result = json.loads(poise("resettle", run, *flags, "--json").stdout)
    assert result["change"] == pytest.approx(-2 * result["imbalance_mwh"])
    assert result["rule"] == {"name": "single", "penalty": 2}
    assert sum(month["periods"] for month in result["by_month"].values()) == result["periods"]
    table = poise("resettle", run, *flags, "--out", tmp_path / "out").stdout
    for text in (table, (tmp_path / "out/report.html").read_text()):
        assert f"{result['pnl_after']:,.0f}" in text
        assert "simulated" in text.lower()
    assert "own report" in poise("resettle", run, *flags, "--out", run, code=2).stderr
    assert "no summary.json" in poise("resettle", tmp_path, *flags, code=2).stderr


def as_excel(rows):
    """Sorted, with a title, ten digits, decimal commas and its own spelling of times."""

    def cell(text):
        if text.endswith("Z"):
            return f"{text[8:10]}.{text[5:7]}.{text[:4]} {text[11:16]}"
        return f"{float(text):.10g}".replace(".", ",") if text[-1:].isdigit() else text

    return [["My run"], [], rows[0], *([*map(cell, row)] for row in rows[:0:-1]), [""] * 5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_periods_read_the_same_as_excel_saves_them(run, encoding):
    expected = resettled(run, Dual()).totals()
    rewrite(run, as_excel, encoding, delimiter=";")
    assert resettled(run, Dual()).totals().pnl_after == pytest.approx(expected.pnl_after)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[:-1], "141 periods, but the run had 142"),
        (lambda rows: [*rows[:-1], rows[1]], "no row for the period 2024-04-01T22:30:00Z"),
        (lambda rows: rows[1:], "no header"),
        (lambda rows: edited(rows, "pnl", lambda n: f"{float(n):.0f}"), "'pnl'.*rounded"),
        (lambda rows: edited(rows, "pnl", lambda _: "lots", slice(3, 4)), "row 4.*not a number"),
        (lambda rows: edited(rows, "imbalance_mwh", lambda _: "", slice(3, 4)), "row 4.*a number"),
        (lambda rows: edited(rows, "day_ahead_price", lambda _: ""), "'day_ahead_price'.*edited"),
        (
            lambda rows: edited(rows, "imbalance_price", lambda n: f"{float(n):.0f}"),
            "'imbalance_price'.*rounded",
        ),
    ],
)
def test_a_damaged_file_is_refused_with_the_reason(run, change, message):
    rewrite(run, change)
    with pytest.raises(InputError, match=message):
        resettled(run, Dual())


def test_a_period_that_the_rule_cannot_price_is_left_out_and_counted(run):
    saved = read_run(run, Dual().needs)
    saved.columns["day_ahead_price"][:3] = np.nan
    resettlement = Resettlement(saved, Dual())
    assert (resettlement.unpriced, resettlement.totals().periods) == (3, 139)
    assert "left out of both" in resettlement.cautions()[-1]
    saved.columns["day_ahead_price"][:] = np.nan
    with pytest.raises(InputError, match="can price none"):
        Resettlement(saved, Dual())


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 2}, "newer"), ({"pnl": "much"}, "not a run's")]
)
def test_a_newer_or_broken_summary_is_refused(run, change, message):
    path = run / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        resettled(run, Dual())
