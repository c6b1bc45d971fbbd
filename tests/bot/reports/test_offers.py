import csv
import json

import numpy as np
import pytest

from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.research.backtest import offer_references, simulate_results
from counterpoise.strategies.day_ahead.high_low import AdditiveOffer
from tests import simulated
from tests.bot.engine.desks.auction import rig as day_ahead


@pytest.fixture(scope="module")
def out(poise, tmp_path_factory):
    folder = tmp_path_factory.mktemp("offers")
    store = simulated.write_store(folder / "store", day_ahead.archive().batches)
    (folder / "bot.toml").write_text(day_ahead.CONFIG)
    days = "--from", "2024-03-28", "--to", "2024-04-01"
    changes = "--set", "window=", "--set", "day_ahead.strategy.share=0.3"
    poise("backtest", folder / "bot.toml", "--store", store, *days, *changes, "--out", folder)
    return folder


def test_the_summary_agrees_with_the_periods(out):
    found = json.loads((out / "summary.json").read_text())["day_ahead"]
    with (out / "periods.csv").open() as file:
        rows = list(csv.DictReader(file))
    pnl, output, imbalance, system = (
        np.array([float(row[name]) for row in rows])
        for name in ("pnl", "output_mwh", "imbalance_mwh", "system_imbalance_mwh")
    )
    assert found["revenue_per_mwh"] == pytest.approx(pnl.sum() / output.sum())
    assert found["value_at_risk"] == pytest.approx(-np.sort(pnl)[2])
    assert found["mean_imbalance_share"] == pytest.approx(np.abs(imbalance).mean() / 100)
    short = (system > 0).mean()
    assert found["brier"]["uncertainty"] == pytest.approx(short * (1 - short))
    least, small, large, *_ = found["compared"]
    gain = found["revenue_per_mwh"] - least["revenue_per_mwh"]
    assert found["gain_over_least_imbalance_per_mwh"] == pytest.approx(gain)
    shares = [each["mean_imbalance_share"] for each in (least, small, found, large)]
    assert shares == sorted(set(shares))


def test_the_report_draws_the_curves_and_the_roc(out):
    figures = (out / "report.html").read_text().split("<figure")
    for title, lines in (("Revenue against risk", 4), ("against imbalance", 4), ("ROC curve", 2)):
        (figure,) = (each for each in figures if f"{title}</h3>" in each)
        assert figure.count("<i style") == lines <= figure.count('class="mark"')
    assert "Multiplicative, η = 5" in "".join(figures)


def test_the_compared_runs_share_their_fits_and_equal_a_run_of_their_own():
    def spec(*overrides):
        return spec_for_days(day_ahead.config(*overrides), day_ahead.DELIVERY, day_ahead.DELIVERY)

    fits, history = {}, day_ahead.archive()
    own = simulate_results(spec(), history, fits=fits)
    fitted = dict(fits)
    others = offer_references(spec(), history, own, fits)
    assert len(others) == 13 and fits.keys() == fitted.keys()
    assert (
        others[AdditiveOffer(0.5)].pnl
        == simulate_results(spec("day_ahead.strategy.share=0.5"), history).pnl
    )
