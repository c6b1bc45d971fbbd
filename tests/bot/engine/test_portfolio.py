import csv
import tomllib
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import DecisionMade, PeriodSettled
from counterpoise.bot.reports.result_files import write_results
from counterpoise.bot.research.backtest import backtest
from counterpoise.market.errors import InputError
from counterpoise.market.events import Observation, Observed
from counterpoise.market.instants import HOUR
from counterpoise.market.series import Batch
from counterpoise.strategies.assets.output_model import OutputModel
from tests.bot.engine.desks.auction import rig
from tests.bot.engine.desks.auction.rig import CLOSES, END, START

pytestmark = pytest.mark.slow

ASSETS = """
[assets.farm]
kind = "generator"
capacity_mw = 200
window_days = 20
[assets.town]
kind = "supplier"
capacity_mw = 100
window_days = 20
"""
PLAIN = 'day_ahead.strategy={name="forecast"}'


def config(*overrides):
    return parse_config(tomllib.loads(rig.CONFIG + ASSETS), ("asset=", *overrides))


@cache
def archive():
    """The town takes 30 MWh, and half of every error in the farm's forecast."""
    whole = rig.archive()
    made, forecast = (b for b in whole.batches if b.series.startswith("asset_"))
    taken = np.clip(np.round(-30 - (made.value - forecast.value) / 2, 1), -50, 0)
    own = [
        replace(made, series="farm.asset_output_mwh"),
        replace(forecast, series="farm.asset_forecast_mwh"),
        Batch("town.asset_output_mwh", made.start, taken),
        Batch("town.asset_forecast_mwh", made.start, np.full(len(taken), -30.0)),
    ]
    return replace(whole, batches=[*whole.batches, *own])


def reported(out, settings, history=None):
    spec = spec_for_days(settings, date(2024, 3, 30), date(2024, 4, 3))
    return write_results(backtest(spec, history or archive()), out)


@pytest.mark.parametrize(
    "strategy",
    [
        *(f'name="{name}"' for name in ("forecast", "least_imbalance", "optimal", "supplier")),
        'name="multiplicative", share=0.2',
        'name="deterministic"',
    ],
)
def test_one_offer_is_made_for_the_net_and_says_what_each_asset_adds(strategy):
    bot = rig.Bot(config(f"day_ahead.strategy={{{strategy}}}"), archive())
    bot.start(CLOSES - 3 * HOUR)
    out = range(START, START + 4 * HOUR, HOUR // 2)
    outage = tuple(Observation("farm.asset_available_mw", period, 0) for period in out)
    bot.tell(Observed(CLOSES - 2 * HOUR, outage)).run(CLOSES)
    decisions = bot.of(DecisionMade)
    assert len(decisions) == 46 and not bot.alerts("auction_fallback")
    for decision in decisions:
        farm, town = (decision.inputs[f"{name}.expected_output_mwh"] for name in ("farm", "town"))
        assert farm + town == pytest.approx(decision.imbalance_mwh)
        assert decision.inputs["output_forecast_mwh"] == decision.imbalance_mwh
        assert -100 <= decision.trade_mwh <= 50 and town < 0
        if decision.period in out:
            assert farm == 0 and decision.trade_mwh >= 0


def test_results_show_each_asset_and_what_netting_saved(tmp_path):
    summary = reported(tmp_path, config(PLAIN))
    rows = list(csv.DictReader((tmp_path / "assets.csv").read_text().splitlines()))
    assert len(rows) == 2 * 46
    for name, figures in summary["assets"].items():
        total = sum(float(row["output_mwh"]) for row in rows if row["asset"] == name)
        assert figures["output_mwh"] == pytest.approx(total) and not figures["proxy"]
    netting = summary["netting"]
    assert netting["imbalance_netted_mwh"] == pytest.approx(
        46 * summary["mean_abs_imbalance_mwh"], abs=46 * 0.05
    )
    assert netting["saved_mwh"] > 0 and netting["saved"] > 0
    assert "Netting saved" in (tmp_path / "report.html").read_text()


def test_a_proxy_scales_another_series_and_is_labelled(tmp_path):
    proxy = 'assets.farm.proxy={meter="asset_output_mwh", forecast="asset_forecast_mwh", scale=0.5}'
    whole, half = (reported(tmp_path, config(PLAIN, *more)) for more in ((), (proxy,)))
    farm = half["assets"]["farm"]
    assert farm["output_mwh"] == pytest.approx(whole["assets"]["farm"]["output_mwh"] / 2)
    assert farm["proxy"] and any("Proxy: the asset farm" in text for text in half["cautions"])


def test_a_meter_that_is_missing_is_named(tmp_path):
    cut = rig.without(archive(), "town.asset_output_mwh", START + 10 * HOUR)
    summary = reported(tmp_path, config(PLAIN), cut)
    assert summary["unsettled_periods"] == 26
    assert any("town.asset_output_mwh has no reading" in text for text in summary["cautions"])
    with pytest.raises(InputError, match=r"no town.asset_output_mwh .*--asset town"):
        reported(tmp_path, config(PLAIN), rig.without(archive(), "town.asset_output_mwh", 0))


def test_an_output_forecast_is_made_again_only_when_its_own_inputs_change(monkeypatch):
    bot = rig.Bot(config(PLAIN), archive()).start(START + 1)
    engine, made, quantiles = bot.session.engine, [], OutputModel.quantiles
    before = engine.positions.at(START).output_mwh
    monkeypatch.setattr(
        OutputModel, "quantiles", lambda *given: made.append(given[1].asset) or quantiles(*given)
    )
    bot.tell(Observed(START + 2, (Observation("imbalance_price", START - HOUR, 70),)))
    assert engine.positions.at(START).output_mwh == before and not made
    bot.tell(Observed(START + 3, (Observation("town.asset_correction_mwh", START, -1),)))
    assert engine.positions.at(START).output_mwh > before and set(made) == {"town"}


def test_one_named_asset_gives_the_same_results_as_the_unnamed_one():
    unnamed = rig.Bot(rig.config("asset.window_days=20"), archive())
    named = rig.Bot(config("assets.town="), archive())
    runs = [bot.start(CLOSES - 3 * HOUR).run(END + 3 * HOUR) for bot in (unnamed, named)]
    first, second = ([fact.pnl for fact in bot.of(PeriodSettled)] for bot in runs)
    assert first == second and len(first) >= 46


@pytest.mark.parametrize(
    ("override", "problem"),
    [
        ("assets.town.capacity=5", r"\[assets.town\] has no key 'capacity'. Did you mean"),
        ("assets.town.kind=wind", "assets.town.kind cannot be 'wind'.*generator"),
        ("assets.town.kind=", r"\[assets.town\] needs 'kind'"),
        ("assets.town.curtailment={}", "assets.town: only a generator"),
        ('assets.North={kind="generator", capacity_mw=1}', "cannot name an asset"),
        ('assets.farm.proxy={meter="wind_forecast_mw", scale=1}', "not a metered series"),
    ],
)
def test_a_mistake_in_an_asset_names_it(override, problem):
    with pytest.raises(InputError, match=problem):
        config(override)
