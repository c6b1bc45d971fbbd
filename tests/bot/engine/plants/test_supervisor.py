import pytest

from counterpoise.market.events import BookLost, HaltRequested, ResumeRequested, Stopping
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from tests.bot.engine.plants.rig import NOON, SteeredBot


@pytest.fixture
def bot():
    bot = SteeredBot()
    bot.report(0.0)
    bot.steer(1.0)
    assert not bot.last.is_release
    return bot


def test_a_plant_is_not_steered_before_it_has_reported():
    bot = SteeredBot()
    bot.steer(1.0)
    assert [each.is_release for each in bot.session.outgoing] == [True]
    bot.wait(2 * MINUTE)
    assert bot.alerts() == ["plant_quiet"]


@pytest.mark.parametrize("event", [(HaltRequested, "a drill"), (Stopping,)])
def test_a_halt_or_a_stop_releases_it_at_once_and_for_good(bot, event):
    bot.tell(*event)
    assert bot.last.is_release
    bot.steer(0.5)
    assert bot.last.is_release


def test_a_halt_outlasts_a_restart_and_ends_with_a_resume(bot):
    bot.tell(HaltRequested, "a drill")
    bot.start(NOON + MINUTE)
    bot.report(0.0)
    bot.steer(0.5)
    assert bot.last.is_release
    bot.tell(ResumeRequested)
    bot.steer(0.5)
    assert bot.last.power_mw == 0.5


def test_a_failure_on_a_book_event_releases_it_too(bot):
    bot.engine._follows_books, bot.engine._prices = True, None
    bot.report(1.0)
    bot.session.dispatch(BookLost(NOON + 36 * SECOND, None, "gone"))
    assert bot.last.is_release
    assert bot.fleet.trackers["cell"].flows.discharged_mwh == 0.01


def test_a_quiet_plant_is_released_on_time_and_alerted_once_an_hour(bot):
    bot.wait(5 * MINUTE)
    assert (bot.last.issued_at, bot.reason) == (NOON + 2 * MINUTE, "the plant is not reporting")
    assert bot.alerts() == ["plant_quiet"]
    bot.wait(90 * MINUTE)
    assert bot.alerts() == ["plant_quiet"] * 2
    bot.report(0.0)
    assert bot.engine.supervisor.troubles == {}


def test_a_plant_that_keeps_straying_is_left_alone_until_the_next_period(bot):
    bot.wait(MINUTE)
    bot.report(-0.5)
    assert (bot.alerts(), bot.last.is_release) == (["plant_not_following"], False)
    bot.report(-0.5)
    assert bot.last.is_release
    bot.follow(28 * MINUTE)
    bot.steer(1.0)
    assert bot.last.is_release
    assert bot.engine.supervisor.troubles["cell"][0] == "plant_not_following"
    bot.follow(MINUTE)
    bot.steer(1.0)
    assert (bot.last.power_mw, bot.engine.supervisor.troubles) == (1, {})


def test_a_frozen_charge_releases_it_and_is_tried_again_after_an_hour(bot):
    for _ in range(8):
        bot.report(bot.last.power_mw)
        bot.wait(MINUTE)
    assert (bot.alerts(), bot.reason) == (["plant_reading"], "the plant's charge reading is frozen")
    bot.wait(HOUR)
    bot.report(0.0)
    bot.steer(1.0)
    assert bot.last.power_mw == 1
    bot.report(1.0)
    assert bot.last.is_release


def test_every_start_tells_the_plant_afresh_what_its_schedule_is(bot):
    bot.schedule({NOON + HOUR: 0.25})
    bot.tell(Stopping)
    bot.start(NOON + MINUTE)
    [sent] = bot.session.outgoing
    assert (sent.issued_at, sent.level_at(NOON + HOUR)[0]) == (NOON + MINUTE, 0.5)


def test_a_reading_from_before_the_start_goes_stale_on_time():
    bot = SteeredBot()
    bot.report(0.0, measured_at=NOON - MINUTE)
    bot.steer(1.0)
    bot.wait(90 * SECOND)
    assert (bot.last.is_release, bot.last.issued_at) == (True, NOON + MINUTE)
