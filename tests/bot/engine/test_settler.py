import pytest

from counterpoise.bot.engine.facts import PeriodSettled
from tests import simulated
from tests.bot.engine.desks.auction import rig as day_ahead


@pytest.mark.parametrize(
    ("rule", "alike"),
    [("name='tolerance_band'", "dual"), ("name='optimal', day_ahead_slope=0.1", "single")],
)
def test_an_asset_that_sold_nothing_has_no_schedule(rule, alike):
    def revenues(rule):
        unsold = "day_ahead={strategy={name='forecast'}, min_price=6000}"
        config = day_ahead.config(unsold, f"settlement.rule={{{rule}}}")
        facts = simulated.facts_of(config, day_ahead.archive())
        return {fact.period: fact.pnl for fact in facts if isinstance(fact, PeriodSettled)}

    expected = revenues(f"name='{alike}'")
    assert sum(expected.values()) > 0
    assert revenues(rule) == expected
