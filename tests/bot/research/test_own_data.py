"""Whole runs on a user's own series."""

import tomllib
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import AlertRaised, DecisionMade, QuoteRecorded, ValueSetAside
from counterpoise.bot.reports.own_data_text import own_data_sections
from counterpoise.bot.reports.summary import summarise
from counterpoise.bot.research.archive import Playback
from counterpoise.bot.research.backtest import backtest
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, NEVER, from_iso
from counterpoise.market.series import Batch
from tests import own_data, simulated
from tests.look_ahead import decisions
from tests.own_data import quantiles, signal
from tests.quoted_markets import QuotedMarket, outcome

pytestmark = pytest.mark.slow

INPUT, SUPPLIED = "forecast.inputs=['my_signal']", "forecast.name=supplied"
NOON = from_iso("2024-03-31T12:00Z")


def spec(*overrides):
    config = simulated.config("forecast.refit=monthly", *overrides)
    return spec_for_days(config, date(2024, 3, 25), date(2024, 3, 31))


def summary(batches, *overrides):
    return summarise(backtest(spec(*overrides), own_data.archive(*batches)))


def facts(batches, *overrides):
    config = simulated.config("forecast.refit=monthly", *overrides)
    return simulated.facts_of(config, own_data.archive(*batches), *[date(2024, 3, 31)] * 2)


def alerts(run, kind):
    return [fact.message for fact in run if isinstance(fact, AlertRaised) and fact.kind == kind]


def test_a_signal_issued_ahead_multiplies_the_profit_and_a_late_one_does_not():
    early, late = summary([signal()], INPUT), summary([signal(issued_ms=3 * HOUR)], INPUT)
    public = early["references"]["without_own_data"]
    assert early["pnl"] > 2 * abs(public["pnl"])
    assert early["pnl_after_drift"] > 4000 > 0 > public["pnl_after_drift"]
    assert abs(late["pnl"] - public["pnl"]) < 0.03 * (early["pnl"] - public["pnl"])
    assert any("my_signal looks too good" in text for text in early["cautions"])
    assert not any("too good" in text for text in late["cautions"])


def test_the_report_credits_the_input_that_helped():
    batches = [signal(), signal("noise", noise=1e6)]
    figures = summary(batches, "forecast.inputs=['my_signal','noise']")["own_data"]
    helpful, useless = figures["inputs"].values()
    assert helpful["pinball_loss_without"] > 1.3 * figures["pinball_loss"]
    assert useless["pinball_loss_without"] == pytest.approx(figures["pinball_loss"], rel=0.02)
    assert helpful["too_good"] and not useless["too_good"]


def test_a_battery_s_report_gives_each_input_s_profit():
    example = Path(__file__).parents[3] / "deploy/examples/gb-battery.toml"
    path = "steering.forecast={inputs=['my_signal','noise'], window_days=8, horizon_hours=3}"
    config = parse_config(tomllib.loads(example.read_text()), [path, "market.lags.noise=-90"])
    ending = signal().take(signal().start < from_iso("2024-04-01T00:00Z"))
    archive = own_data.archive(ending, replace(signal("noise", noise=1e6), known_at=None))
    result = summarise(
        backtest(spec_for_days(config, date(2024, 3, 30), date(2024, 3, 31)), archive)
    )
    added = {name: result["pnl"] - other["pnl"] for name, other in result["references"].items()}
    assert added["steered_without_my_signal"] > 0.1 * result["pnl"]
    assert abs(added["steered_without_noise"]) < 0.01 * result["pnl"]
    assert "lacking_input" not in result["alerts"]
    assert own_data_sections(result)[0].blocks[1].startswith("my_signal added GBP")


def test_series_that_no_config_names_change_no_decision():
    public = simulated.facts_of(simulated.config(), simulated.archive())
    assert decisions(simulated.facts_of(simulated.config(), own_data.archive())) == decisions(
        public
    )


def test_a_series_with_no_issue_times_is_never_given_a_guess():
    bare = replace(signal(), known_at=None)
    assert (
        "my_signal"
        not in Playback(own_data.archive(bare), spec()).history(0, NOON).view(NEVER).series()
    )
    with pytest.raises(InputError, match=r"no issue time.*my_signal = MINUTES"):
        summary([bare], INPUT)
    stated = facts([bare], INPUT, "market.lags.my_signal=-90")
    assert decisions(stated) == decisions(facts([signal()], INPUT))


@pytest.mark.parametrize("name", ["asset_temperature", "ida1_mood", "wind_forecast_mw_q10"])
def test_a_name_that_only_looks_built_in_gets_no_guess_either(name):
    with pytest.raises(InputError, match="no issue time"):
        summary([replace(signal(name), known_at=None)], f"forecast.inputs=['{name}']")


def test_one_lag_serves_every_quantile():
    bare = [replace(batch, known_at=None) for batch in quantiles()]
    with pytest.raises(InputError, match="imbalance_price_forecast = MINUTES"):
        summary(bare, SUPPLIED)
    stated = facts(bare, SUPPLIED, "market.lags.imbalance_price_forecast=-90")
    assert decisions(stated) == decisions(facts(quantiles(), SUPPLIED))


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        (["forecast.inputs=['my_signl']"], "Did you mean 'my_signal'"),
        (["forecast.inputs=['My signal']"], "not a series name"),
        (["forecast.inputs=['a','a']"], "a twice"),
        ([f"forecast.inputs={[f'a{n}' for n in range(21)]}"], "20"),
        (["series.my_signal.range=[5,1]"], "a low value"),
        (["series.imbalance_price.unit=p"], "is built in"),
        (["market.lags.my_signl=5", INPUT], r"add \[series.my_signl\]"),
        ([SUPPLIED], "has no imbalance_price_forecast_q05"),
    ],
)
def test_a_mistake_in_the_config_is_named(overrides, said):
    with pytest.raises(InputError, match=said):
        summary([signal()], *overrides)


def test_a_declared_range_and_age_are_screened():
    batch = signal().take(signal().start <= NOON)
    batch.value[-1] = 5001
    declared = "series.my_signal={unit='MWh', range=[-5000,5000], greatest_age_minutes=120}"
    run = facts([batch], INPUT, declared)
    (doubt,) = (fact for fact in run if isinstance(fact, ValueSetAside))
    assert doubt.start == NOON and "-5,000 to 5,000 MWh" in doubt.reason
    assert "my_signal is more than 120 minutes late" in alerts(run, "late_data")[0]
    assert alerts(run, "lacking_input") == [
        "Forecasting without my_signal, whose value has not come."
    ]


def test_supplied_quantiles_are_traded_and_scored_beside_the_built_in_model():
    result = summary(quantiles(), SUPPLIED)
    assert result["pnl"] > 2 * abs(result["references"]["without_own_data"]["pnl"])
    assert result["own_data"]["pinball_loss"] < 0.7 * result["own_data"]["built_in_pinball_loss"]
    assert result["drift"]["per_mwh"] == pytest.approx(3.9)


def test_nothing_is_traded_once_the_quantiles_stop():
    run = facts([batch.take(batch.start < NOON) for batch in quantiles()], SUPPLIED)
    traded = [fact.period for fact in run if isinstance(fact, DecisionMade) and fact.trade_mwh]
    assert traded and max(traded) < NOON
    (said,) = alerts(run, "no_forecast")
    assert "no imbalance_price_forecast quantiles have come" in said


def test_an_input_earns_its_share_of_the_spread_where_the_quote_knows_all_that_is_public(tmp_path):
    market = QuotedMarket(4)
    books = market.with_books(tmp_path, knows=1)
    noisy = market.imbalance + np.random.default_rng(5).normal(0, 30, len(market.periods))
    own = Batch("my_signal", market.periods, noisy, market.periods - 3 * HOUR)
    archive = replace(books, batches=[*books.batches, own])
    run = market.facts(archive, 'intraday.kind="book"', "intraday.horizon_periods=1", INPUT)
    noted = [f.inputs for f in run if isinstance(f, DecisionMade) and "own_spread" in f.inputs]
    assert noted[0]["own_spread_share"] == 0.15
    assert noted[-1]["own_spread_share"] > 0.7 and noted[-1]["spread_share"] < 0.3
    assert outcome(run)[0] > 1000
    assert any(isinstance(fact, QuoteRecorded) and fact.own_spread for fact in run)
