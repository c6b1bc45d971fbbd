import html
import json
from collections import Counter

import numpy as np
import pytest
from typer.testing import CliRunner

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.cli.main import build_app
from counterpoise.market.errors import InputError
from counterpoise.market.series import Batch
from tests.strategies.studies.samples import reformed

pytestmark = pytest.mark.slow


LABEL = "Simulated <b>data</b> [red]"
CHART = '<div class="chart"'


def study(*args):
    return (
        CliRunner().invoke(build_app(), ["study", *map(str, args)], catch_exceptions=False).stdout
    )


def figures(*args):
    return json.loads(study(*args, "--json"), parse_constant=pytest.fail)


def stored(folder, sample):
    with Store(folder, sample.market, create=True) as store:
        store.add([Batch(name, sample.starts, v) for name, v in sample.values.items()], "test")
        store.label(LABEL)
    return "--market", "gb", "--store", folder


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("simulated"), reformed(0, effect=-120, days=40)[0])


@pytest.fixture(scope="module")
def dutch(real_data, poise, tmp_path_factory):
    store = tmp_path_factory.mktemp("nl")
    files = [*real_data.glob("nl/settlement*"), *real_data.glob("nl/GUI_ENERGY*")]
    poise("import", *files, real_data / "nl/volumes_2024q1.csv", "--market", "nl", "--store", store)
    return "--market", "nl", "--store", store


def test_the_dutch_spread_of_2024(dutch):
    found = figures("spread", *dutch, "--from", "2024-01-01", "--to", "2024-12-31")
    assert found["hours"] == 8784
    expected = {"strategy_i": (-18.928, -10.43, -249.12), "strategy_ii": (-11.109, -6.45, -148.54)}
    for name, (mean, t, quantile) in expected.items():
        overall = found[name]["overall"]
        assert round(overall["mean"], 3) == mean
        assert (round(overall["t"], 2), round(overall["quantile_5"], 2)) == (t, quantile)
    assert found["state_shares"]["two_sided"]["periods"] == pytest.approx(0.168, abs=5e-4)
    assert found["strategy_i"]["size"]["imbalance_impact"] == pytest.approx(0.309, abs=5e-4)


def test_the_dutch_rule_gives_the_published_prices_but_for_known_exceptions(dutch):
    check = figures("spread", *dutch)["rule_check"]
    assert (check["periods"], check["mid_price_applied"]) == (105_216, 2785)
    causes = Counter(exception["cause"] for exception in check["exceptions"])
    assert causes == {"different_price": 114, "no_dispatch_price": 101}


def test_gbs_reform_of_2018_and_its_cautions(real_data, poise, tmp_path):
    where = "--market", "gb", "--store", tmp_path
    poise("import", real_data / "gb-2015-2020/market.csv", *where)
    days = "--from", "2017-11-01", "--to", "2019-10-31", "--reform", "2018-11-01"
    found = json.loads(poise("study", "reform", *where, *days, "--json").stdout)
    assert found["periods"] == 34_856
    assert round(found["models"]["plain"]["effect"]["value"], 3) == -176.508
    assert ["control" in found["cautions"][0], "placebo" in found["cautions"][1]] == [True, True]


def test_pricing_defaults_to_the_papers_errors():
    found = figures("pricing", "--shares", "0.3,0.3", "--alpha1", "1", "--alpha2", "5")
    losses = [rule["deadweight_loss"] for rule in found["rules"].values()]
    assert losses == pytest.approx([0.01107, 0.01134, 0.00898, 0.00787], rel=2e-3)


def test_pricing_says_when_best_responses_do_not_converge():
    shown = study("pricing", "--shares", ",".join(["0.082"] * 12))
    assert "Renewable dual pricing: best responses did not converge" in shown


def test_another_rule_can_be_studied(simulated):
    plain = figures("spread", *simulated)["strategy_ii"]["overall"]["mean"]
    found = figures("spread", *simulated, "--rule", "single", "--set", "penalty=2.5")
    assert found["strategy_ii"]["overall"]["mean"] == pytest.approx(plain - 2.5)
    assert found["rule"] == {"name": "single", "penalty": 2.5}


@pytest.mark.parametrize("command", [["spread"], ["drivers"], ["reform", "--reform", "2024-01-15"]])
def test_a_market_in_which_nothing_varies_gives_no_nan(command, tmp_path):
    sample = reformed(0, 0, days=16)[0]
    sample.values.update({name: np.full(len(sample.starts), 5.0) for name in sample.values})
    where = stored(tmp_path, sample)
    assert figures(*command, *where)["cautions"] == [LABEL]
    assert "nan" not in study(*command, *where, "--out", tmp_path / "out").lower()


def test_one_day_is_enough_for_the_spread(simulated):
    found = figures("spread", *simulated, "--from", "2024-01-09", "--to", "2024-01-09")
    assert (found["hours"], found["strategy_i"]["by_hour"]["3"]["t"]) == (24, None)


@pytest.mark.parametrize(
    ("args", "advice"),
    [
        (["spread", "--from", "2030-01-01"], "runs from 2024-01-01 to 2024-02-16"),
        (["spread", "--from", "2024-02-01", "--to", "2024-01-01"], "Swap them"),
        (["spread", "--from", "1991-01-01"], "at most 5,500 days"),
        (["spread", "--rule", "triple"], "Choose from: published, single"),
        (["spread", "--rule", "optimal"], "--set day_ahead_slope=NUMBER"),
        (["spread", "--rule", "single", "--set", "penalty=inf"], "at most a billion"),
        (["spread", "--set", "penalty=1"], "with --rule"),
        (["spread", "--day-ahead-impact", "nan"], "from 0"),
        (["drivers", "--to", "2024-01-03"], "needs 7 days"),
        (["reform", "--reform", "2024-02-15"], "on each side"),
    ],
)
def test_bad_input_gets_advice(simulated, args, advice):
    with pytest.raises(InputError, match=advice):
        study(*args, *simulated)


def test_bad_shares_exit_with_2(poise):
    assert "0.3,0.3" in poise("study", "pricing", "--shares", "30%;30%", code=2).stderr


@pytest.mark.parametrize(
    ("command", "charts"),
    [
        (["spread"], 5),
        (["drivers", "--outcome", "absolute"], 3),
        (["reform", "--reform", "2024-01-28"], 3),
    ],
)
def test_reports_have_charts_and_keep_labels_as_text(simulated, tmp_path, command, charts):
    assert LABEL in study(*command, *simulated, "--out", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (page.count(CHART), html.escape(LABEL) in page) == (charts, True)


def test_json_stays_clean_beside_a_report(tmp_path):
    assert figures("pricing", "--shares", "0.5", "--out", tmp_path)["shares"] == [0.5]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count(CHART) == 12
