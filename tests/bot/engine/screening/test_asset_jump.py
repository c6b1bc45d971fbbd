"""`asset_jump_mw` bounds what one reading can do, however gusty the day."""

import pytest

from counterpoise.bot.engine.risk.limits import Limits
from tests.bot.engine.screening.rig import METER, Watched

GUSTY = [1.0, 3.4, 1.1, 3.5, 1.2, 3.6, 3.5, 3.4]


@pytest.mark.parametrize(("limits", "used"), [({}, 5.8), ({"asset_jump_mw": 1}, None)])
def test_a_lone_reading_beyond_the_jump_waits_for_a_second(limits, used):
    bot = Watched("generator", **limits)
    bot.feed(**{METER: [*GUSTY, 5.8]})
    assert bot.used(METER, 9)[-1] == used
    bot.send((METER, bot.engine.market.calendar.floor(bot.engine.now), 5.9))
    assert bot.used(METER, 9)[-1] == 5.8


def test_a_jump_that_is_set_while_the_bot_runs_judges_the_next_reading():
    bot = Watched("generator")
    bot.engine.set_limits(Limits(asset_jump_mw=1))
    bot.feed(**{METER: [*GUSTY, 5.8]})
    assert bot.used(METER, 9)[-1] is None
