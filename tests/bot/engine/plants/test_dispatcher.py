import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.market.instants import HOUR, MINUTE
from tests.bot.engine.plants.rig import NOON, SteeredBot


def heard(*overrides, stored_mwh=1.0):
    bot = SteeredBot(*overrides)
    bot.report(0.0, stored_mwh)
    return bot


@given(st.floats(-1e6, 1e6), st.floats(0, 2), st.sampled_from([0.2, 5]))
def test_no_proposal_passes_the_rating_the_charge_or_the_position_limit(level_mw, stored, limit_mw):
    bot = heard(f"limits.position_mw={limit_mw}", stored_mwh=stored)
    bot.steer(level_mw)
    sent_mw = bot.last.power_mw
    assert abs(sent_mw) <= min(1, limit_mw, abs(level_mw) + 1e-6)
    assert -1e-8 <= bot.plant.storage.after(stored, sent_mw / 2) <= 2 + 1e-8


def test_a_cut_proposal_says_so():
    bot = heard()
    bot.steer(1000.0)
    assert (bot.last.power_mw, bot.reason) == (1, "wanted, as far as the limits allow")


def test_small_corrections_send_nothing():
    bot = heard()
    for level_mw in (0.5, 0.51, 0.49, 0.5, 0.6):
        bot.steer(level_mw)
    assert [each.power_mw for each in bot.session.outgoing] == [0, 0.5, 0.6]


def test_where_deliberate_imbalance_is_not_allowed_a_balanced_portfolio_is_not_steered():
    bot = heard("market.code=jp")
    bot.steer(1.0)
    assert (bot.engine.fail_safe.causes, bot.last.is_release) == ({}, True)


@pytest.mark.parametrize("level_mw", [float("nan"), float("inf")])
def test_a_level_must_be_a_number(level_mw):
    with pytest.raises(ValueError, match="the level for cell"):
        heard().steer(level_mw)


@pytest.mark.parametrize(
    "schedule", [{NOON: 0.1}, {NOON + HOUR: float("nan")}, {NOON + HOUR + MINUTE: 0.1}]
)
def test_a_schedule_must_be_numbers_for_whole_periods_to_come(schedule):
    with pytest.raises(ValueError, match="a schedule"):
        heard().schedule(schedule)


def test_a_schedule_is_cut_to_the_rating():
    bot = heard()
    bot.schedule({})
    bot.schedule({NOON + HOUR: 9.0, NOON + 2 * HOUR: -9.0})
    assert bot.fleet.schedule("cell") == {NOON + HOUR: 0.5, NOON + 2 * HOUR: -0.5}
