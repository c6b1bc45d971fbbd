import pytest

from counterpoise.bot.engine.facts import ValueSetAside
from counterpoise.market.asset_series import WITHDRAWN
from tests.bot.engine.screening.rig import METER, NOON, STEP, Watched

AVAILABLE, CURTAILED = "asset_available_mw", "asset_curtailed_share"


@pytest.mark.parametrize(("cause", "value"), [(AVAILABLE, 2), (CURTAILED, 0.9)])
def test_a_meter_that_is_held_down_is_believed_and_so_is_its_return(cause, value):
    bot, readings = Watched("generator"), [8, 8.1, 8.2, *[1] * 14, 8.3]
    bot.feed(**{cause: [*[None] * 3, *[value] * 14, None], METER: readings})
    assert bot.used(METER, 18) == readings and not bot.of(ValueSetAside)
    assert not [text for text in bot.alerts("stale_data") if "has stood" in text]
    bot.restart()
    assert bot.used(METER, 18) == readings


def test_an_outage_that_is_reported_late_releases_the_reading():
    bot = Watched("generator")
    bot.feed(**{METER: [8, 8.1, 8.2, 0]})
    assert bot.used(METER, 4)[-1] is None
    bot.send((AVAILABLE, NOON + 3 * STEP, 0))
    assert bot.used(METER, 4)[-1] == 0


def test_an_outage_does_not_excuse_a_high_reading():
    bot = Watched("generator")
    bot.feed(**{AVAILABLE: [4] * 4, METER: [1, 1.1, 1.2, 9]})
    assert bot.used(METER, 4)[-1] is None


@pytest.mark.parametrize("name", [AVAILABLE, "asset_correction_mwh", "asset_correction_mwh_q10"])
def test_an_override_in_the_wrong_unit_is_set_aside_and_a_withdrawal_is_not(name):
    bot = Watched("generator")
    bot.send((name, NOON, 5000), (name, NOON + STEP, WITHDRAWN), (name, NOON + 2 * STEP, 0))
    assert bot.used(name, 3) == [None, WITHDRAWN, 0]
