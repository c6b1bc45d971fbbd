import pytest

from counterpoise.bot.engine.facts import ModeChanged
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.readings import FUELS
from tests.bot.engine.screening.rig import NOON, STEP, Watched


def moving(count, level=80):
    return [level + (n % 7) / 10 for n in range(count)]


def began(bot, words):
    changes = bot.of(ModeChanged)
    return next(fact.at for fact in changes if words in fact.reduce_only.get("stale_data", ""))


def test_a_frozen_price_is_stale_until_it_moves():
    bot = Watched()
    bot.feed(imbalance_price=[70, *[80] * 23])
    assert not bot.stale
    bot.feed(NOON + 24 * STEP, imbalance_price=[80])
    assert bot.stale == "imbalance_price has stood at 80 for 12 hours"
    bot.restart()
    assert bot.stale
    bot.feed(NOON + 25 * STEP, imbalance_price=[81])
    assert not bot.stale


@pytest.mark.parametrize(
    ("name", "value", "frozen"),
    [
        ("system_imbalance_mwh", 120, True),
        ("system_imbalance_mwh", 0, True),
        ("solar_actual_mw", 3000, True),
        ("solar_actual_mw", 0, False),
        ("asset_output_mwh", 4.2, True),
        ("asset_output_mwh", 0, False),
        ("asset_output_mwh", 10, False),
    ],
)
def test_a_series_is_frozen_unless_it_rests_where_it_naturally_would(name, value, frozen):
    bot = Watched("generator")
    bot.feed(imbalance_price=moving(20), **{name: [value] * 20})
    assert (f"{name} has stood" in (bot.stale or "")) == frozen


def test_a_plant_that_holds_its_forecast_is_not_frozen():
    bot = Watched("generator")
    bot.feed(imbalance_price=moving(20), asset_output_mwh=[4] * 20, asset_forecast_mwh=[4] * 20)
    assert not bot.stale


def test_a_dead_meter_is_stale_an_hour_after_its_reading_was_due():
    bot = Watched("supplier")
    bot.feed(imbalance_price=moving(10), asset_output_mwh=[-4, -4.1] + [None] * 8)
    assert began(bot, "asset_output_mwh") == NOON + 3 * STEP + 30 * MINUTE + HOUR


def test_a_series_that_forecasts_can_do_without_raises_one_alert_and_stops_nothing():
    bot = Watched()
    bot.feed(imbalance_price=moving(30), wind_actual_mw=[9000, 9100] + [None] * 28)
    assert (len(bot.alerts("late_data")), bot.stale) == (1, None)


def test_each_outage_of_the_fuel_feed_raises_one_alert():
    bot, twice = Watched(), [900, 910, *[None] * 8] * 2
    bot.feed(imbalance_price=moving(20), **dict.fromkeys(FUELS, twice))
    assert len(bot.alerts("late_data")) == 2


def dutch_bot():
    bot = Watched(code="nl", stale_minutes=20 * 24 * 60)
    bot.send(("price_short", NOON - DAY, 80))
    return bot


def sample(bot, minutes):
    for minute in minutes:
        at = NOON + minute * MINUTE
        bot.send(("running_imbalance_mw", at - at % (15 * MINUTE), minute), at=at + 2 * MINUTE)


@pytest.mark.parametrize("restart", [False, True])
def test_a_dutch_bot_notices_dead_running_data_in_ten_minutes(restart):
    bot = dutch_bot()
    sample(bot, range(64))
    if restart:
        bot.restart()
    bot.wait_until(NOON + 2 * HOUR)
    assert began(bot, "running_imbalance_mw") == NOON + 75 * MINUTE
    sample(bot, [120])
    assert not bot.stale


def test_a_system_that_needs_no_balancing_for_hours_is_not_stale():
    bot = dutch_bot()
    for start in range(NOON, NOON + 3 * HOUR, 15 * MINUTE):
        bot.send(("running_imbalance_mw", start, 0), at=start + 2 * MINUTE)
    assert [fact.reduce_only for fact in bot.of(ModeChanged)][1:] == [{}]


def test_running_data_stored_once_a_period_is_on_time():
    bot = dutch_bot()
    bot.feed(running_imbalance_mw=moving(12))
    assert [fact.reduce_only for fact in bot.of(ModeChanged)][1:] == [{}]


def test_running_data_that_was_given_up_a_week_ago_stops_nothing():
    bot = dutch_bot()
    sample(bot, range(5))
    bot.wait_until(NOON + 7 * DAY)
    assert bot.stale
    bot.wait_until(NOON + 7 * DAY + HOUR)
    assert not bot.stale
