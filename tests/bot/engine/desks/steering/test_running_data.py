"""A battery on simulated minutes. What it earns there means nothing, and is not looked at."""

import json
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.synthetic.market import LABEL
from counterpoise.adapters.synthetic.minutes import simulate_minutes, store_minutes
from counterpoise.bot.config import load_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import PeriodSettled, SetPointSent, ValueSetAside
from counterpoise.bot.research.archive import Archive
from counterpoise.bot.research.backtest import simulate
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from tests.conftest import ROOT
from tests.look_ahead import decisions, scrambled

pytestmark = pytest.mark.slow

EXAMPLE = ROOT / "deploy/examples/be-battery.toml"
TODAY, NOON, QUARTER = date(2025, 6, 4), from_iso("2025-06-04T10:00Z"), 15 * MINUTE
SPAN = NOON - 8 * DAY, NOON + 3 * HOUR


@cache
def minutes(code):
    return Archive(simulate_minutes(find_market(code), *SPAN, seed=2), [LABEL])


def run(code, archive):
    """Three hours from an hour before noon."""
    facts, config = [], load_config(EXAMPLE, [f"market.code={code}"])
    spec = replace(spec_for_days(config, TODAY, TODAY), start=NOON - HOUR, end=NOON + 2 * HOUR)
    simulate(spec, archive, facts.append)
    return facts


@cache
def plain(code):
    return run(code, minutes(code))


def with_running(code, change):
    batches = minutes(code).batches
    return Archive([change(b) if b.known_at is not None else b for b in batches], [LABEL])


def set_points(facts, since=0, until=SPAN[1]):
    return [f for f in facts if isinstance(f, SetPointSent) and since <= f.at < until]


@pytest.mark.parametrize("code", ["be", "nl"])
def test_a_battery_changes_course_on_a_sample(code):
    def turned(batch):
        """Noon's price is low for eight minutes, and high after that."""
        if "price" not in batch.series:
            return batch
        others, times = batch.take(batch.start != NOON), NOON + MINUTE * np.array([4, 9])
        return Batch(
            batch.series,
            np.append(others.start, [NOON, NOON]),
            np.append(others.value, [-900, 900]),
            np.append(others.known_at, times),
        )

    sent = set_points(run(code, with_running(code, turned)))
    for minute, power_mw in ((4, -1), (9, 1)):
        at = NOON + minute * MINUTE
        assert set_points(sent, until=at + 1)[-1].set_point.power_mw == pytest.approx(power_mw)
    assert set_points(sent, until=NOON + 9 * MINUTE)[-1].set_point.power_mw <= 0


def test_a_battery_undoes_its_imbalance_in_state_two():
    sides = {series.RUNNING_LONG: -300, series.RUNNING_SHORT: 900, series.RUNNING_PRICE: 900}

    def both_ways(batch):
        value = np.where(batch.start >= NOON, sides.get(batch.series, batch.value), batch.value)
        return replace(batch, value=value)

    facts = run("nl", with_running("nl", both_ways))
    assert any(fact.set_point.power_mw for fact in set_points(facts, NOON))
    net_mwh = {f.period: abs(float(f.imbalance_mwh)) for f in facts if isinstance(f, PeriodSettled)}
    assert max(net_mwh[period] for period in range(NOON - HOUR, NOON, QUARTER)) > 0.1
    assert max(net_mwh[period] for period in range(NOON, NOON + 2 * HOUR, QUARTER)) < 0.002


@pytest.mark.parametrize("code", ["be", "nl"])
def test_no_sample_is_seen_before_it_is_published(code):
    within = [fact.at for fact in set_points(plain(code), NOON) if fact.at % QUARTER > 4 * MINUTE]
    for instant in (within[0], within[1] - 1):
        other = run(code, scrambled(minutes(code), find_market(code), instant))
        assert decisions(other, instant) == decisions(plain(code), instant)
        assert decisions(other) != decisions(plain(code))


def test_that_comparison_catches_samples_that_come_a_minute_early():
    instant = next(f.at for f in set_points(plain("be"), NOON) if f.at % QUARTER > 4 * MINUTE) - 1
    changed = scrambled(minutes("be"), find_market("be"), instant)

    def early(archive):
        batches = [
            b if b.known_at is None else replace(b, known_at=b.known_at - MINUTE)
            for b in archive.batches
        ]
        return decisions(run("be", Archive(batches, [LABEL])), instant)

    assert early(changed) != early(minutes("be"))


@pytest.mark.parametrize("code", ["be", "nl"])
def test_a_sample_wrong_by_a_thousand_is_set_aside_and_moves_nothing(code):
    def is_hit(batch):
        return (batch.start == NOON) & (batch.known_at < NOON + 4 * MINUTE)

    wild = run(
        code,
        with_running(code, lambda b: replace(b, value=np.where(is_hit(b), 1000, 1) * b.value)),
    )
    missing = run(code, with_running(code, lambda batch: batch.take(~is_hit(batch))))
    assert series.RUNNING_PRICE in {fact.series for fact in wild if isinstance(fact, ValueSetAside)}
    assert [f.set_point for f in set_points(wild)] == [f.set_point for f in set_points(missing)]


@pytest.mark.parametrize("code", ["be", "nl"])
def test_a_battery_takes_no_imbalance_once_the_samples_have_stopped(code):
    sent = set_points(run(code, with_running(code, lambda b: b.take(b.known_at < NOON))))
    assert any(fact.set_point.power_mw for fact in set_points(plain(code), NOON + QUARTER))
    assert not any(fact.set_point.power_mw for fact in set_points(sent, NOON + 10 * MINUTE))


def test_a_replay_steers_as_the_backtest_does_and_says_that_it_is_simulated(poise, tmp_path):
    store, state = ("--store", tmp_path / "store"), ("--state", tmp_path / "state")
    with Store(tmp_path / "store", find_market("be"), create=True) as history:
        store_minutes(history, SPAN[0], NOON + 13 * HOUR, seed=2)
    poise("backtest", EXAMPLE, *store, "--from", TODAY, "--to", TODAY, "--out", tmp_path / "test")
    poise("run", EXAMPLE, *store, *state, "--replay", TODAY, TODAY)
    poise("report", *state, "--out", tmp_path / "replay")
    flows = [(tmp_path / name / "assets.csv").read_text() for name in ("test", "replay")]
    assert flows[0] == flows[1]
    assert LABEL in json.dumps(json.loads((tmp_path / "test/summary.json").read_text()))


def test_minutes_are_not_simulated_into_a_store_of_real_data(tmp_path):
    with Store(tmp_path, find_market("be"), create=True) as store:
        store.add([Batch(series.IMBALANCE_PRICE, np.array([NOON]), np.array([5.0]))], "file")
        with pytest.raises(InputError, match="holds real data"):
            store_minutes(store, *SPAN, seed=2)
