from datetime import UTC, date, datetime

import pytest

from counterpoise.adapters.polling.download import Fetch
from counterpoise.adapters.polling.request_log import RequestLog
from counterpoise.adapters.polling.source import FeedContext
from counterpoise.adapters.polling.spans import Span
from counterpoise.adapters.publishers.tennet.feed import Tennet
from counterpoise.adapters.storage.store import Store
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, from_datetime, from_iso, to_iso
from counterpoise.market.markets import find_market
from tests.adapters.polling.servers import Bot, Clock, serving
from tests.adapters.publishers import documents
from tests.adapters.publishers.documents import KEY

GB, NL, BE = map(find_market, ("gb", "nl", "be"))
QUARTER = 15 * MINUTE


def tennet(clock):
    zone = NL.calendar.zone

    def answer(request):
        assert (request.headers["apikey"], request.headers["Accept"]) == (KEY, "application/json")
        if request.path.endswith("/latest"):
            until = (clock.now - 134 * SECOND) // (12 * SECOND) * 12 * SECOND
            points = documents.delta_points(until - 30 * MINUTE, until, UTC, lambda at: at % 97)
            return documents.tennet_reply("BALANCE_DELTA_HIGH_RES", points)
        since, until = (
            from_datetime(datetime.strptime(text, "%d-%m-%Y %H:%M:%S").replace(tzinfo=zone))
            for text in (request.query["date_from"], request.query["date_to"])
        )
        if request.path.endswith("high-res"):
            assert until - since <= 4 * HOUR
            points = documents.delta_points(since, until, zone)
            return documents.tennet_reply("BALANCE_DELTA_HIGH_RES", points)
        assert until - since <= 28 * DAY
        points = documents.settled_points(since, until, NL.calendar, regulation_state=1)
        return documents.tennet_reply("SETTLEMENT_PRICES", points)

    return answer


async def test_the_balance_delta_is_polled_when_tennet_advises():
    clock, times = Clock("2025-06-10T12:14:01Z"), []
    async with serving(tennet(clock)) as served:
        served.fault = lambda _: times.append(clock.now % MINUTE // SECOND)
        bot = Bot(NL, clock, "tennet", {"url": served.url}, ["balance_delta"])
        await bot.run_until("2025-06-10T12:19Z")
    assert times == [1, 13, 25, 37, 49] * 5
    assert served.count("/latest") == 25
    noon = from_iso("2025-06-10T12:00Z")
    powers = [at % 97 for at in range(noon, noon + QUARTER, 12 * SECOND)]
    assert bot.values("running_imbalance_mw")[noon] == pytest.approx(sum(powers) / 75)
    assert len(bot.arrivals("running_imbalance_mw", "2025-06-10T12:15Z")) > 5


async def test_a_gap_in_the_balance_delta_is_filled_across_the_clock_change():
    clock = Clock("2025-10-25T21:00:01Z")
    async with serving(tennet(clock)) as served:
        bot = Bot(NL, clock, "tennet", {"url": served.url}, ["balance_delta"])
        await bot.run_until("2025-10-25T21:00:02Z")
        clock.now += 6 * HOUR
        await bot.run_until("2025-10-26T03:00:05Z")
    first = from_iso("2025-10-25T20:45Z")
    assert sorted(bot.values("running_imbalance_mw")) == list(
        range(first, clock.now - QUARTER, QUARTER)
    )
    assert served.count("date_from") == 3


async def test_restarts_and_fetch_share_tennets_daily_quota(tmp_path):
    clock = Clock("2025-06-10T00:00Z")
    async with serving(tennet(clock)) as served:
        with Store(tmp_path, NL, create=True) as store:
            for _ in range(20):
                bot = Bot(NL, clock, "tennet", {"url": served.url}, ["prices"], store)
                await bot.run_until(to_iso(clock.now + HOUR - 1))
                clock.now += 1
            assert len(served.requests) == 15, "a crash loop leaves some of the quota"

            def hurried():
                clock.now += 20 * SECOND
                return clock.now

            request_log = RequestLog(tmp_path)
            prices = Tennet(served.url).sources(
                FeedContext(NL, hurried, request_log, polling=False)
            )[1]
            fetch = Fetch(store, request_log, hurried, again=False)
            year = Span(*NL.calendar.span(date(2024, 1, 1), date(2024, 12, 31)))
            (outcome,) = await fetch.run([prices], year, lambda _: None)
            assert (len(served.requests), outcome.fetched, outcome.left) == (25, 10, 4)
            assert "is spent until 2025-06-11T00:00:00Z" in outcome.problems[0]

            clock.now += DAY
            (outcome,) = await fetch.run([prices], year, lambda _: None)
            assert (outcome.skipped, outcome.fetched, outcome.left) == (10, 4, 0)
            assert len(store.load(*year, ["price_short"])[0].start) == 35_136


async def test_fetch_stores_a_day_of_the_balance_delta_with_its_publication_times(tmp_path):
    clock, day = Clock("2025-06-10T00:00Z"), Span(*NL.calendar.span(*[date(2025, 6, 1)] * 2))

    def hurried():
        clock.now += SECOND
        return clock.now

    async with serving(tennet(clock)) as served:
        with Store(tmp_path, NL, create=True) as store:
            log = RequestLog(tmp_path)
            delta = Tennet(served.url).sources(FeedContext(NL, hurried, log, polling=False))[0]
            await Fetch(store, log, hurried, again=False).run([delta], day, lambda _: None)
            batches = store.load(*day)
    assert len(batches) == 4
    for batch in batches:
        assert batch.start.tolist() == list(range(*day, QUARTER))
        assert set(batch.known_at - batch.start) == {(12 + 135) * SECOND}
