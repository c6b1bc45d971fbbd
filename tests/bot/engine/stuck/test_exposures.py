import pytest

from counterpoise.bot.engine.facts import AlertRaised
from counterpoise.bot.engine.risk.fail_safe import FAILED_FIT
from counterpoise.market.events import (
    BookLost,
    CompanyQuoted,
    HaltRequested,
    OrderEnded,
    OrderRejected,
    VenueLost,
    VenueThrottled,
)
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.market.orders import Segment
from counterpoise.strategies.intraday.basic import Balance
from tests.bot.engine.desks.book.test_desk import GATE, Trader
from tests.bot.engine.rig import HALF_HOUR

INTRADAY = Segment.INTRADAY
LIMITS = {"price_collar": 100}


def alerts(bot):
    return [each for each in bot.of(AlertRaised) if each.kind == "stuck_exposure"]


def stuck(bot):
    return {cause: mwh for cause, mwh in bot.engine.stuck_exposures.mwh_by_cause().items() if mwh}


def quoted_after(*event):
    return lambda bot: (bot.tell(*event), bot.quote())


def answering(report, *details):
    """A venue that answers every order like this."""

    def run(bot):
        bot.quote()
        for _ in range(150):
            bot.wait(SECOND)
            for order_id in list(bot.engine.orders.open):
                bot.tell(report, order_id, *details)

    return run


CASES = [
    ("collar", "the best ask, 200, is beyond", lambda bot: bot.quote(asks=((20_000, 500),))),
    ("collar", "collar, at 150", lambda bot: bot.quote(bids=(), asks=((290_000, 500),))),
    ("empty_book", "there is no ask", lambda bot: bot.quote(asks=())),
    ("no_book", "no order book", lambda bot: None),
    ("no_book", "socket closed", lambda bot: bot.tell(BookLost, HALF_HOUR, "socket closed")),
    ("own_company", "our own", quoted_after(CompanyQuoted, HALF_HOUR, None, 5000)),
    ("venue_down", "not connected", quoted_after(VenueLost, INTRADAY, "closed")),
    ("throttled", "throttling", quoted_after(VenueThrottled, INTRADAY, GATE + HOUR)),
    ("halted", "a drill", quoted_after(HaltRequested, "a drill")),
    ("order_in_doubt", "no answer", lambda bot: bot.quote()),
    ("rejected", "no collateral", answering(OrderRejected, "no collateral")),
    ("not_filling", "not filling", answering(OrderEnded, 0, "expired")),
]


@pytest.mark.parametrize(("cause", "detail", "trouble"), CASES)
def test_an_imbalance_that_cannot_be_cut_raises_one_early_alert_with_its_cause(
    cause, detail, trouble
):
    bot = Trader(Balance(), on_paper=False, limits=LIMITS)
    began = bot.now
    bot.fill("by hand", None, -100)
    trouble(bot)
    bot.wait(0 if bot.now > began else 20 * MINUTE)
    (alert,) = alerts(bot)
    assert f"5 MWh short for 2024-06-03T12:00:00Z ({cause})" in alert.message
    assert detail in alert.message and alert.at < began + 2 * MINUTE
    assert stuck(bot) == {cause: 5}


def test_the_order_rate_is_named_though_the_imbalance_is_slowly_shrinking():
    bot = Trader(Balance(), limits={"orders_per_minute": 1, "order_mw": 0.5})
    bot.fill("by hand", None, 100)
    bot.quote()
    bot.wait(10 * MINUTE)
    (alert,) = alerts(bot)
    assert "long" in alert.message and "(order_rate)" in alert.message


def test_a_first_fit_that_never_ends_is_named():
    bot = Trader(Balance())
    bot.fill("by hand", None, 100)
    bot.start(bot.now + SECOND)
    bot.session.fits.clear()
    bot.quote()
    bot.wait(MINUTE)
    assert stuck(bot) == {"not_ready": 5}


def test_the_metric_clears_once_the_imbalance_is_cut():
    bot = Trader(Balance())
    bot.fill("by hand", None, 100)
    bot.wait(MINUTE)
    assert stuck(bot) == {"no_book": 5}
    bot.quote()
    bot.wait(MINUTE)
    assert (bot.position_mwh(), stuck(bot)) == (0, {})


def test_near_the_gate_the_alert_comes_sooner():
    bot = Trader(Balance())
    bot.wait(GATE - 30 * SECOND - bot.now)
    bot.fill("by hand", None, 100)
    bot.wait(15 * SECOND)
    assert len(alerts(bot)) == 1


def holding():
    bot = Trader(limits={"price_collar": 10})
    bot.expect(9)
    bot.quote()
    assert bot.sent() == [(100, 5100)]
    return bot


def test_a_position_that_is_held_on_purpose_is_stuck_only_once_it_must_go():
    bot = holding()
    bot.tell(BookLost, None, "the socket closed")
    bot.wait(5 * MINUTE)
    assert alerts(bot) == []
    bot.engine.fail_safe.set_cause(FAILED_FIT, "the fit failed")
    bot.wait(MINUTE)
    assert stuck(bot) == {"no_book": 5}


@pytest.mark.parametrize(("edge", "expected"), [(9, {}), (-19, {"collar": 5})])
def test_bids_beyond_the_collar_matter_only_if_the_strategy_wants_out(edge, expected):
    bot = holding()
    bot.quote(bids=((3900, 500),), asks=((6100, 500),))
    bot.expect(edge)
    bot.wait(2 * MINUTE)
    assert stuck(bot) == expected


@pytest.mark.parametrize(
    "settings", [{"rest_seconds": 600}, {"limits": {"order_mw": 0.5}, "pause_seconds": 20}]
)
def test_working_an_imbalance_off_patiently_is_not_being_stuck(settings):
    bot = Trader(Balance(), **settings)
    bot.fill("by hand", None, 100)
    bot.quote()
    bot.wait(GATE - bot.now)
    assert (bot.position_mwh(), alerts(bot)) == (0, [])
