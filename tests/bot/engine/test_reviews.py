from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.facts import Mode
from counterpoise.bot.engine.reviews import ReviewQueue
from counterpoise.market.events import (
    HaltRequested,
    Observation,
    Observed,
    ResumeRequested,
    VenueThrottled,
)
from counterpoise.market.instants import MINUTE, NEVER, SECOND
from counterpoise.market.orders import Segment
from tests.bot.engine.rig import HALF_HOUR, NOON, WHOLE_HOUR, Bot


class Watchful(Desk):
    def __init__(self, context, gateway):
        super().__init__(context, gateway)
        self.reviewed_at = []

    def open_contracts(self):
        return [HALF_HOUR]

    def review(self):
        self.reviewed_at += [self.context.now for _ in self.reviews.take_due(self.context.now)]


def test_a_paused_contract_is_due_at_the_end_of_its_pause():
    queue = ReviewQueue()
    queue.pause(HALF_HOUR, 50)
    queue.request([HALF_HOUR, WHOLE_HOUR], 10)
    assert (queue.take_due(49), queue.next_due) == ([WHOLE_HOUR], 50)
    assert (queue.take_due(50), queue.next_due) == ([HALF_HOUR], NEVER)


def test_new_data_a_new_mode_and_a_ready_venue_each_bring_one_review():
    bot = Bot(Watchful)
    for cause in (
        lambda: bot.tell(Observed, (Observation("wind_forecast_mw", NOON, 1.0),)),
        lambda: bot.tell(HaltRequested, "a drill"),
        lambda: bot.tell(ResumeRequested),
        bot.reconcile,
    ):
        bot.desk.reviewed_at.clear()
        bot.wait(SECOND)
        cause()
        assert bot.desk.reviewed_at == [bot.now]


def test_the_end_of_a_throttle_brings_a_review_even_after_an_earlier_one():
    bot = Bot(Watchful)
    began, bot.desk.reviewed_at = bot.now, []
    bot.tell(VenueThrottled, Segment.INTRADAY, began + 20 * SECOND)
    bot.desk.reviews.schedule(HALF_HOUR, began + 5 * SECOND)
    bot.tell(VenueThrottled, Segment.INTRADAY, began + 20 * SECOND)
    bot.wait(MINUTE)
    assert bot.desk.reviewed_at == [began + 5 * SECOND, began + 20 * SECOND]


def test_a_review_that_raises_halts_the_bot_and_is_not_repeated():
    class Broken(Watchful):
        def review(self):
            raise RuntimeError("broken")

    bot = Bot(Broken)
    assert bot.engine.fail_safe.mode is Mode.HALTED
    assert bot.engine.due > bot.now
