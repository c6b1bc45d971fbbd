import random

import numpy as np
import pytest

from counterpoise.bot.engine.facts import DoubtResolved, PeriodSettled, ValueSetAside
from counterpoise.bot.engine.screening.screen import still_set_aside
from counterpoise.market.events import AdmitRequested
from counterpoise.market.instants import DAY, HOUR, MINUTE
from tests.bot.engine.screening.rig import FORECAST, METER, NOON, PRICE, STEP, Watched

KINDS = pytest.mark.parametrize(("kind", "sign"), [("generator", 1), ("supplier", -1)])
SLIPS = pytest.mark.parametrize("wrong", [6000, 0.006, -6, 9.9, 0, 1e300])


@KINDS
@SLIPS
def test_one_wrong_reading_is_kept_but_not_used(kind, sign, wrong):
    bot, readings = Watched(kind), [sign * value for value in (6, 6.1, wrong, 5.9, 6)]
    bot.feed(asset_output_mwh=readings)
    assert bot.used(METER, 5) == [*readings[:2], None, *readings[3:]]
    assert bot.engine.received.view(bot.engine.now).value(METER, NOON + HOUR) == sign * wrong
    assert len(bot.alerts("set_aside")) == 1


@KINDS
@SLIPS
@pytest.mark.parametrize("name", [FORECAST, f"{FORECAST}_q10"])
def test_a_wrong_revision_leaves_the_forecast_before_it_in_force(kind, sign, wrong, name):
    bot = Watched(kind)
    bot.send(*((name, NOON + n * STEP, sign * 6) for n in range(8)))
    bot.send((name, NOON + HOUR, sign * wrong))
    assert bot.used(name, 8) == [sign * 6] * 8
    assert [fact.value for fact in bot.of(ValueSetAside)] == [sign * wrong]


def test_a_wrong_hourly_forecast_does_not_confirm_itself_across_its_half_hours():
    bot = Watched("generator")
    bot.send(*((FORECAST, NOON + n * STEP, v) for n, v in enumerate([1, 1, 1, 1, 9, 9, 1, 1])))
    assert bot.used(FORECAST, 8) == [1, 1, 1, 1, None, None, 1, 1]


def test_a_second_reading_that_agrees_admits_a_trip():
    bot = Watched("generator")
    bot.feed(asset_output_mwh=[8, 8.1, 0, 0])
    assert bot.used(METER, 4) == [8, 8.1, 0, 0]
    assert bot.engine.history.view(NOON + 2 * HOUR).value(METER, NOON + HOUR) is None
    assert [fact.outcome for fact in bot.of(DoubtResolved)] == ["confirmed"]


def test_a_jump_that_was_forecast_is_used_at_once():
    bot = Watched("generator")
    bot.send(*((FORECAST, NOON + n * STEP, v) for n, v in enumerate([1, 1.1, 8, 8.5])))
    bot.feed(asset_output_mwh=[1, 1.2, 8.2])
    assert not bot.of(ValueSetAside)


@pytest.mark.parametrize("factor", [1000, 0.001, -1])
def test_a_meter_that_changes_its_unit_or_sign_never_confirms_itself(factor):
    bot = Watched("generator")
    bot.feed(asset_output_mwh=[6, 6.1, *(factor * (6 + n / 10) for n in range(8))])
    assert bot.used(METER, 10) == [6, 6.1] + [None] * 8


def test_a_lone_price_is_doubted_and_one_that_the_market_shares_is_not():
    bot = Watched(code="nl")
    bot.feed(imbalance_price=[80, 81, 9999, 79], day_ahead_price=[80, 80, 81, 81])
    assert [fact.value for fact in still_set_aside(bot.facts)] == [9999]
    bot = Watched()
    bot.send(*(("day_ahead_price", NOON + n * STEP, v) for n, v in enumerate([300, 900, 2100])))
    bot.feed(imbalance_price=[80, 81, 4038])
    assert not bot.of(ValueSetAside)


def test_a_lone_spike_settles_after_a_day_and_an_impossible_price_never_does():
    bot = Watched()
    bot.feed(imbalance_price=[80, 4038, 81, 1e12, 79])

    def prices():
        settled = {fact.period: fact.values.get(PRICE) for fact in bot.of(PeriodSettled)}
        return [settled[NOON + STEP], settled[NOON + 3 * STEP]]

    bot.wait_until(NOON + DAY)
    assert prices() == [None, None]
    bot.wait_until(NOON + 2 * DAY)
    assert prices() == [4038, None]
    assert bot.used(PRICE, 2) == [80, None]
    before = len(bot.of(PeriodSettled))
    bot.restart()
    assert len(bot.of(PeriodSettled)) == before


def test_a_correction_replaces_what_was_set_aside():
    bot = Watched("generator")
    bot.feed(asset_output_mwh=[1, 1000])
    bot.send((METER, NOON + STEP, 1.2))
    assert (bot.used(METER, 2), still_set_aside(bot.facts)) == ([1, 1.2], [])


def test_an_admission_is_of_one_value_and_outlives_a_restart():
    bot = Watched("generator")
    bot.feed(asset_output_mwh=[1, 9, 1, 1, 1, 1000])
    bot.play(AdmitRequested(bot.engine.now, METER, NOON + STEP, 9))
    bot.play(AdmitRequested(bot.engine.now, METER, NOON + 5 * STEP, 999))
    bot.restart()
    assert bot.used(METER, 6) == [1, 9, 1, 1, 1, None]
    assert len(bot.alerts("set_aside")) == 2


def test_rows_of_zeros_in_generation_by_fuel_are_set_aside():
    bot, readings = Watched(), [5000, 5010, 0, 0, 0, 5020]
    for number, value in enumerate(readings):
        start = NOON + number * 5 * MINUTE
        bot.send(("fuel_nuclear_mw", start, value), at=start + 6 * MINUTE)
    assert [fact.value for fact in still_set_aside(bot.facts)] == [0, 0, 0]


@pytest.mark.parametrize("seed", range(12))
def test_a_restart_reaches_the_verdicts_that_were_reached_as_the_values_came(seed):
    chance, bot = random.Random(seed), Watched("generator")
    usual = {METER: 3, FORECAST: 3, f"{FORECAST}_q90": 4, PRICE: 80, "intraday_index": 80}
    for turn in range(60):
        slots = {(chance.choice(list(usual)), turn // 3 + chance.randint(-3, 2)) for _ in range(3)}
        factors = (1, 1, 1, 1.1, 0.9, 3, 3.1, 0, 0.001, 0.0011, 40, 1000, -1)
        rows = [(n, NOON + p * STEP, usual[n] * chance.choice(factors)) for n, p in sorted(slots)]
        received = bot.engine.received.view(bot.engine.now)
        bot.send(
            *(r for r in rows if received.value(*r[:2]) != r[2]), at=NOON + turn * 10 * MINUTE + 1
        )

    def verdicts():
        periods = NOON + STEP * np.arange(-3, 23)
        views = (bot.engine.history.view(NOON + turn * 10 * MINUTE + 1) for turn in range(60))
        return [view.values(name, periods) for view in views for name in usual]

    live, held, facts = verdicts(), set(bot.engine.screen.held), len(bot.of(ValueSetAside))
    bot.restart()
    np.testing.assert_array_equal(verdicts(), live)
    assert set(bot.engine.screen.held) == held != set()
    assert len(bot.of(ValueSetAside)) == facts
