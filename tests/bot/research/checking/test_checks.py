from dataclasses import replace

import numpy as np
import pytest

from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.research.checking.checks import Outcome, run_checks
from counterpoise.market.instants import HOUR
from counterpoise.market.series import Batch
from tests import simulated
from tests.bot.config.plugins import rig

pytestmark = pytest.mark.slow

LAST = rig.DAY.replace(day=15)
CHEAT = """
PRICES = {}

class Mine(Forecaster):
    def fit(self, view, leads_ms):
        return self

    def forecast(self, view, period):
        if not PRICES:
            PRICES.update(np.load(os.path.join(os.path.dirname(__file__), "prices.npy")).T.tolist())
        price = PRICES[period]
        return forecast_from_quantiles(view, period, [price - 1, price + 1], [0.1, 0.9])
"""


def deciding(volume, before=""):
    return f"""
    {before}
    class Mine(Strategy):
        def decide(self, situation):
            view = situation.view
            return Target({volume}, "")
    """


HONEST = deciding('np.sin(view.latest("imbalance_price", view.now, DAY)[1])')


def findings(config, allowed=(), archive=None):
    spec = spec_for_days(config, rig.DAY, LAST)
    return {each.name: each for each in run_checks(spec, archive or simulated.archive(), allowed)}


def failed(found):
    return {name for name, each in found.items() if each.outcome is Outcome.FAILED}


def true(name):
    return next(batch for batch in simulated.archive().batches if batch.series == name)


@pytest.fixture
def prices(tmp_path):
    np.save(tmp_path / "prices.npy", [true("imbalance_price").start, true("imbalance_price").value])
    return tmp_path / "prices.npy"


def test_an_honest_strategy_passes_every_check(tmp_path):
    found = findings(rig.config(tmp_path, HONEST))
    assert [each.outcome for each in found.values()] == [Outcome.PASSED] * 6


def test_the_command_catches_a_cheat_that_scrambling_does_not(tmp_path, prices, poise):
    store = simulated.write_store(tmp_path / "store")
    flags = "--store", store, "--from", rig.DAY, "--to", LAST
    said = poise("check", rig.write(tmp_path, CHEAT, rig.FORECASTER), *flags, code=1).stdout
    assert "FAILED    outside data" in said
    assert f"{rig.line_of(tmp_path, 'np.load')} in forecast: it read {prices}" in said
    assert "FAILED    blind run" in said
    assert "ok        look-ahead" in said
    assert "It cannot see" in said


def test_a_cheat_is_caught_even_if_its_file_is_allowed(tmp_path, prices):
    assert failed(findings(rig.config(tmp_path, CHEAT, rig.FORECASTER), [prices])) == {"blind run"}


def test_a_file_that_is_read_at_import_is_seen(tmp_path, prices):
    config = rig.config(tmp_path, deciding("1.0", f"PRICES = np.load({str(prices)!r})"))
    assert failed(findings(config)) == {"outside data"}


@pytest.mark.parametrize(
    ("source", "check"),
    [
        (deciding("np.random.default_rng().random()"), "determinism"),
        (deciding("next(CALLS) / 100", "import itertools; CALLS = itertools.count()"), "restart"),
        (deciding("1 / 0"), "run"),
    ],
    ids=["unseeded", "with a memory", "raising"],
)
def test_each_fault_fails_its_own_check(tmp_path, source, check):
    assert failed(findings(rig.config(tmp_path, source))) == {check}


def test_a_forecaster_that_never_forecasts_does_not_pass(tmp_path):
    source = CHEAT.replace(
        "if not PRICES:", 'raise NoForecast("the vendor is down")\n        if 0:'
    )
    found = findings(rig.config(tmp_path, source, rig.FORECASTER))
    assert failed(found) == {"run"}
    assert "the vendor is down" in found["run"].found


def test_a_cheat_on_too_few_days_is_not_called_chance(tmp_path, prices):
    source = CHEAT.replace("PRICES[period]", "PRICES[period] + 150 * np.sin(period)")
    spec = spec_for_days(
        rig.config(tmp_path, source, rig.FORECASTER), rig.DAY, LAST.replace(day=13)
    )
    found = {each.name: each for each in run_checks(spec, simulated.archive(), [prices])}
    assert found["blind run"].outcome is Outcome.WARNING, found["blind run"]


def test_a_database_that_is_opened_by_uri_is_named_by_its_path(tmp_path):
    (database := tmp_path / "my data.sqlite").touch()
    opening = f"import sqlite3; sqlite3.connect('{database.as_uri()}?mode=ro', uri=True).close()"
    found = findings(rig.config(tmp_path, deciding("1.0", opening)))
    assert f"it read {database}." in found["outside data"].found


def test_a_short_lag_is_look_ahead(tmp_path):
    early = "optimistic=true", "market.lags.imbalance_price=-60"
    source = deciding('np.sin(view.value("imbalance_price", situation.period))')
    assert failed(findings(rig.config(tmp_path, source, rig.STRATEGY, *early))) == {"look-ahead"}


def test_a_series_that_is_the_outcome_stamped_early_fails(tmp_path):
    truth, archive = true("system_imbalance_mwh"), simulated.archive()
    noise = np.random.default_rng(1).normal(0, 3 * truth.value.std(), len(truth.value))
    own = [
        Batch("leak", truth.start, truth.value, truth.start - HOUR),
        Batch("noisy", truth.start, truth.value + noise, truth.start - HOUR),
        Batch("late", truth.start, truth.value, truth.start + 3 * HOUR),
    ]
    found = findings(
        rig.config(tmp_path, HONEST), (), replace(archive, batches=[*archive.batches, *own])
    )
    assert failed(found) == {"series leak"}
    assert found["series noisy"].outcome is Outcome.PASSED
    assert found["series late"].outcome is Outcome.NOT_TRIED
