from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from counterpoise.bot.engine.facts import AlertRaised, Mode, ModeChanged
from counterpoise.market.events import Observation, Observed, OrderFilled, TradeCancelled
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract, Fill, Segment
from counterpoise.market.series import IMBALANCE_PRICE, RUNNING_PRICE, Batch
from counterpoise.market.settlement import Impact
from tests import simulated
from tests.bot.engine.desks.auction import rig as day_ahead
from tests.bot.engine.desks.book.test_desk import Trader
from tests.bot.engine.rig import GB, HALF_HOUR, NOON, Bot

DAY = date(2024, 3, 26)
BALANCED = ("window=", "strategy.name=balance", "intraday.volume_share=uncapped")
LIMITS = "limits={position_mw=200, daily_loss=%d}"


def foreseen(*, sign=1, lacking=""):
    """The asset's forecast is exact, so balancing leaves it no imbalance to lose on."""
    archive = day_ahead.archive(own_forecast=False, sign=sign)
    output = archive.batches[-1]
    forecast = Batch("asset_forecast_mwh", output.start, output.value)
    return replace(
        archive, batches=[*(b for b in archive.batches if b.series != lacking), forecast]
    )


def changes_of_mode(archive, *overrides):
    facts = simulated.facts_of(day_ahead.config(*BALANCED, *overrides), archive, DAY, DAY)
    return [fact for fact in facts if isinstance(fact, ModeChanged)]


@pytest.mark.parametrize(("kind", "sign"), [("generator", 1), ("supplier", -1)])
def test_a_balanced_asset_has_lost_nothing_though_there_is_no_day_ahead_price(kind, sign):
    archive = foreseen(sign=sign, lacking="day_ahead_price")
    free = ("day_ahead=", "intraday.cost_per_mwh=0", f"asset.kind={kind}")
    assert changes_of_mode(archive, *free, LIMITS % 100) == []


def test_an_imbalance_that_an_index_order_has_closed_is_not_counted_while_its_fill_is_awaited():
    archive = foreseen()
    prices = next(batch for batch in archive.batches if batch.series == "day_ahead_price")
    batches = [b for b in archive.batches if b.series != "intraday_index"]
    archive = replace(archive, batches=[*batches, replace(prices, series="intraday_index")])
    offer = "day_ahead.strategy={name='standing', side='sell', power_mw=50}"
    assert changes_of_mode(archive, offer, "intraday.cost_per_mwh=0", LIMITS % 100) == []


def test_the_alert_does_not_pass_an_estimate_off_as_a_settled_loss():
    bot = holding(daily_loss=100)
    publish(bot, RUNNING_PRICE, 20)
    assert "150 of it is an estimate for periods with no price" in bot.of(AlertRaised)[0].message


def test_output_that_was_never_traded_counts_while_it_has_no_price():
    midnight = simulated.GB.calendar.at(DAY)
    archive = day_ahead.without(foreseen(), "imbalance_price", midnight)
    prices = next(batch for batch in archive.batches if batch.series == "day_ahead_price")
    glut = Batch(RUNNING_PRICE, prices.start, prices.value - 20, prices.start)
    archive = replace(archive, batches=[*archive.batches, glut])
    unsold = ("strategy=", "day_ahead={strategy={name='forecast'}, min_price=6000}")
    changes = changes_of_mode(archive, *unsold, LIMITS % 100, "limits.stale_minutes=9999")
    assert [list(change.reduce_only) for change in changes] == [["daily_loss"], []]


def test_a_delivered_period_counts_at_its_meter_reading_while_there_is_no_fitted_model():
    archive = day_ahead.archive()
    bot = day_ahead.Bot(day_ahead.config(), archive, fitting=False).start(day_ahead.END)
    engine = bot.session.engine
    metered, forecast = (
        engine.view.value(f"asset_{name}_mwh", day_ahead.START) for name in ("output", "forecast")
    )
    assert engine.positions.at(day_ahead.START).output_mwh == metered != forecast


def deal(bot, power_mw, price, contract=HALF_HOUR, fee=0):
    key = f"T{len(bot.engine.ledger.fills)}"
    terms = map(Decimal, (power_mw, price, fee))
    bot.tell(OrderFilled, Fill(key, None, contract, *terms, bot.now))
    return key


def publish(bot, name, value, period=NOON):
    bot.tell(Observed, (Observation(name, period, value),))


def loss(bot):
    return -bot.engine.daily_loss.result_today(bot.engine.view)


def stopped(bot):
    return "daily_loss" in bot.engine.fail_safe.causes


class Unpriced(Bot):
    """No price comes for a traded period unless the test sends it."""

    def start(self, now, **changes):
        super().start(now, **changes)
        known = History(self.mandate.market, self.engine.history.batches(until=NOON))
        self.engine.load_history(known)


def holding(market=GB, **limits):
    """Long 5 MWh, bought at 50 in a market at 50, and just delivered."""
    bot = Unpriced(market=market, stale_minutes=9999, **limits)
    step = market.calendar.period_ms
    deal(bot, 5 * HOUR // step, 50, Contract(NOON, NOON + step))
    bot.wait(NOON + step - bot.now)
    return bot


@pytest.mark.parametrize("hours_ahead", [0, 20])
def test_round_trips_and_fees_count_at_once_whichever_day_they_deliver(hours_ahead):
    bot, start = Bot(daily_loss=100), NOON + hours_ahead * HOUR
    contract = Contract(start, start + HOUR)
    deal(bot, 100, 50, contract)
    assert loss(bot) == 0
    for expected in (50, 100):
        assert not stopped(bot)
        deal(bot, 2, 60, contract, fee=5)
        deal(bot, -2, 40, contract, fee=5)
        assert loss(bot) == expected
    bot.start(bot.now + MINUTE)
    assert (stopped(bot), loss(bot)) == (True, 100)


def test_a_gain_for_tomorrow_does_not_pay_for_a_loss_today():
    bot, tomorrow = Bot(daily_loss=100), Contract(NOON + 20 * HOUR, NOON + 21 * HOUR)
    for trade in ((10, 40, tomorrow), (-10, 60, tomorrow), (10, 60), (-10, 40)):
        deal(bot, *trade)
    assert stopped(bot)


def test_a_forecast_that_flips_on_a_wide_book_is_stopped_at_the_limit():
    bot = Trader(limits={"daily_loss": 100, "position_mw": 2}, pause_seconds=0)
    for minute in range(20):
        bot.expect(15 * (-1) ** minute)
        bot.quote(bids=((4000, 500),), asks=((6000, 500),))
        bot.wait(MINUTE)
    assert (bot.engine.fail_safe.mode, bot.position_mwh()) == (Mode.REDUCE_ONLY, 0)
    assert 100 <= -bot.engine.ledger.account(NOON).cash <= 120


def test_an_unpriced_period_takes_the_best_estimate_and_nothing_that_a_desk_records():
    bot = holding(daily_loss=1000)
    bot.desk.gateway.record_quote(NOON, -400.0)
    losses = [loss(bot)]
    estimates = {"day_ahead_price": 48, "intraday_index": 45, RUNNING_PRICE: 30}
    for name, price in {**estimates, IMBALANCE_PRICE: 40}.items():
        publish(bot, name, price)
        losses.append(round(loss(bot)))
    assert losses == [0, 10, 25, 100, 52]


def test_a_period_with_two_running_prices_is_valued_at_our_own_side():
    bot = holding(daily_loss=1000)
    for name, price in {RUNNING_PRICE: 150, "running_price_short": 150}.items():
        publish(bot, name, price)
    assert loss(bot) <= 0
    publish(bot, "running_price_long", 30)
    assert round(loss(bot)) == 100


def test_an_estimated_gain_hides_no_certain_loss():
    bot, later = holding(daily_loss=100), Contract(NOON + 2 * HOUR, NOON + 3 * HOUR)
    publish(bot, RUNNING_PRICE, 150)
    deal(bot, 5, 60, later)
    deal(bot, -5, 40, later)
    assert stopped(bot)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("real_price", "stands"), [(32, False), (25, True)])
def test_a_stop_lifts_if_the_real_price_proves_it_wrong(real_price, stands, restart):
    bot = holding(daily_loss=100)
    publish(bot, RUNNING_PRICE, 20)
    publish(bot, RUNNING_PRICE, 32)
    assert stopped(bot)
    if restart:
        bot.start(bot.now + MINUTE, limits=bot.mandate.limits)
        publish(bot, RUNNING_PRICE, 20)
    publish(bot, IMBALANCE_PRICE, real_price)
    assert stopped(bot) == stands


def test_a_gain_in_the_period_that_was_being_delivered_does_not_lift_a_real_stop():
    bot = holding(daily_loss=100)
    deal(bot, 10, 50, Contract(HALF_HOUR.end, NOON + HOUR))
    bot.wait(23 * MINUTE)
    publish(bot, IMBALANCE_PRICE, 25)
    bot.wait(30 * MINUTE)
    publish(bot, IMBALANCE_PRICE, 90, HALF_HOUR.end)
    assert loss(bot) < 0 and stopped(bot)


def test_a_later_gain_does_not_lift_a_stop_but_a_cancelled_trade_does():
    bot = Bot(daily_loss=100)
    deal(bot, 10, 50)
    mistake = deal(bot, -10, 20)
    bot.wait(MINUTE)
    deal(bot, 10, 10, Contract(NOON + HOUR, NOON + 2 * HOUR))
    deal(bot, -10, 90, Contract(NOON + HOUR, NOON + 2 * HOUR))
    assert stopped(bot)
    bot.tell(TradeCancelled, Segment.INTRADAY, mistake)
    assert not stopped(bot)


@pytest.mark.parametrize(("running", "expected"), [(None, 150), (35, 75), (20, 0), (90, 150)])
def test_a_price_that_comes_a_day_late_counts_for_what_it_adds_to_the_loss(running, expected):
    bot = holding(replace(find_market("nl"), impact=Impact()), daily_loss=1000)
    if running:
        publish(bot, RUNNING_PRICE, running)
    bot.wait(20 * HOUR)
    assert loss(bot) == 0
    publish(bot, IMBALANCE_PRICE, 20)
    assert loss(bot) == expected
