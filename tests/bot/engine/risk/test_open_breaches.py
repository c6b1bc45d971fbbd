import pytest

from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.market.commands import CancelOrder
from counterpoise.market.events import OrderAccepted, Tick
from tests.bot.engine.rig import Bot


def cancelled_by(old, new):
    """Of a purchase of 4 MW at 70, where the market is at 50."""
    bot = Bot(**old)
    bot.tell(OrderAccepted, bot.place(int(4 / bot.mandate.market.lot_mw), 7000).order.id)
    count = bot.engine.set_limits(Limits(**old | new))
    bot.tell(Tick)
    assert len(bot.of(CancelOrder)) == count
    return count


@pytest.mark.parametrize(
    ("key", "enough", "too_little"),
    [
        ("position_mw", 4, 3.9),
        ("order_mw", 4, 3.9),
        ("gross_mwh", 2, 1.9),
        ("price_collar", 20, 19),
    ],
)
def test_a_tighter_limit_cancels_a_working_order_only_if_it_is_beyond_it(key, enough, too_little):
    assert cancelled_by({}, {key: enough}) == 0
    assert cancelled_by({}, {key: too_little}) == 1
    assert cancelled_by({key: enough}, {key: 100}) == 0
