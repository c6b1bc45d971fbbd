"""Screening in whole runs, as a user meets it."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import FillBooked, PeriodSettled
from counterpoise.bot.reports.summary import summarise
from counterpoise.bot.research.backtest import backtest
from counterpoise.bot.research.span import load_archive
from counterpoise.market.instants import from_iso
from tests import simulated
from tests.bot.engine.desks.auction import rig

pytestmark = pytest.mark.slow

WRONG_AT = "2024-03-31T12:00:00Z"


def poisoned(archive, name, value):
    def changed(batch):
        return replace(batch, value=np.where(batch.start == from_iso(WRONG_AT), value, batch.value))

    return replace(
        archive, batches=[changed(b) if b.series == name else b for b in archive.batches]
    )


def test_one_reading_in_kwh_costs_a_backtest_only_its_own_period_and_the_report_says_so():
    config = rig.config("strategy.name=balance", "limits.position_mw=50")
    spec = spec_for_days(config, rig.DELIVERY, rig.DELIVERY)
    right = backtest(spec, rig.archive())
    wrong = summarise(backtest(spec, poisoned(rig.archive(), "asset_output_mwh", 50_000)))
    [lost] = (row.settled for row in right.results.periods if row.start == from_iso(WRONG_AT))
    assert wrong["pnl"] == pytest.approx(float(right.results.pnl - lost.pnl), rel=0.005)
    assert wrong["set_aside"]["by_series"] == {"asset_output_mwh": 1}
    assert any("left unsettled" in text and WRONG_AT in text for text in wrong["cautions"])


def test_an_operator_lists_and_admits_a_value_and_verify_agrees(poise, tmp_path):
    (tmp_path / "bot.toml").write_text(simulated.CONFIG)
    archive = poisoned(simulated.archive(), "imbalance_price", 9999)
    store, state = simulated.write_store(tmp_path / "store", archive.batches), tmp_path / "state"
    run = ("run", tmp_path / "bot.toml", "--store", store, "--state", state, "--replay")
    poise(*run, "2024-03-31", "2024-03-31")
    [held] = json.loads(poise("status", "--state", state, "--json").stdout)["set_aside"]
    assert (held["series"], held["start"], held["value"]) == ("imbalance_price", WRONG_AT, 9999)
    refusal = poise("admit", "imbalance_price", "2024-03-31T13:00Z", "--state", state, code=2)
    assert "lists those that are" in refusal.stderr
    assert "Admitted 1" in poise("admit", "imbalance_price", WRONG_AT, "--state", state).stdout
    poise(*run, "2024-03-31", "2024-03-31")
    assert json.loads(poise("admit", "--state", state, "--json").stdout) == []
    assert "9,999.00" in poise("explain", WRONG_AT, "--state", state).stdout
    assert "Differences: 0." in poise("verify", "--state", state).stdout


def test_an_import_warns_of_an_impossible_price_and_keeps_it(poise, tmp_path):
    (tmp_path / "prices.csv").write_text(
        "start,imbalance_price\n2024-03-31T12:00Z,80\n2024-03-31T12:30Z,1e12\n"
    )
    done = poise("import", tmp_path / "prices.csv", "--market", "gb", "--store", tmp_path / "store")
    assert "imbalance_price is outside -3,000 to 8,000 GBP/MWh in 1 of 2 values" in done.stderr
    assert "2 new" in done.stdout


def test_the_spike_of_september_2021_is_traded_and_settled_on_time(gb_store):
    config = parse_config({"market": {"code": "gb"}, "strategy": {"name": "follow_sign"}})
    day = date(2021, 9, 9)
    with Store(gb_store, simulated.GB) as store:
        archive = load_archive(store, spec_for_days(config, day, day))
    facts = simulated.facts_of(config, archive, day, day)
    settled = (fact for fact in facts if isinstance(fact, PeriodSettled))
    spike = max(settled, key=lambda fact: fact.values.get("imbalance_price", 0))
    assert round(spike.values["imbalance_price"]) == 4038
    assert spike.at - spike.period == 53 * 60_000
    assert spike.period in {f.fill.contract.start for f in facts if isinstance(f, FillBooked)}
