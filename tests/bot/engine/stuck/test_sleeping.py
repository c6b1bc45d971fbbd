from counterpoise.market.instants import MINUTE, NEVER
from tests.bot.engine.stuck.test_exposures import holding


def test_a_position_that_is_held_on_purpose_needs_no_timer():
    bot = holding()
    bot.wait(MINUTE)
    watch, looks = bot.engine.stuck_exposures, 0
    while watch.next_due != NEVER and looks < 3:
        bot.wait(watch.next_due - bot.now)
        looks += 1
    assert bot.position_mwh()
    assert watch.next_due == NEVER
