"""What is particular to each service."""

import io
import re
import zipfile
from datetime import UTC, date, datetime

import msgspec
import pytest
from aiohttp import web

from counterpoise.adapters.polling.download import Fetch
from counterpoise.adapters.polling.request_log import RequestLog
from counterpoise.adapters.polling.source import Context
from counterpoise.adapters.polling.spans import Span
from counterpoise.adapters.publishers.feeds import FeedSettings, build_feeds
from counterpoise.adapters.publishers.tennet.feed import Tennet
from counterpoise.adapters.storage.store import Store
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, from_datetime, from_iso, to_iso
from counterpoise.market.markets import find_market
from tests.adapters.polling.servers import Bot, Clock, serving
from tests.adapters.publishers import documents

GB, NL, BE = map(find_market, ("gb", "nl", "be"))
KEY = "0b5e55ed-key"
QUARTER = 15 * MINUTE
NO_DATA = documents.acknowledgement("No matching data found")


@pytest.fixture(autouse=True)
def keys(monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", KEY)
    monkeypatch.setenv("TENNET_API_KEY", KEY)


async def test_n2ex_gives_tomorrow_soon_after_the_auction():
    clock = Clock("2025-06-10T06:00Z")

    def answer(request):
        start = from_iso(f"{request.query['date']}T00:00+02:00")
        if clock.now < start - 13 * HOUR + 4 * MINUTE:
            return web.Response(status=204)
        entries = [
            {
                "deliveryStart": to_iso(at),
                "deliveryEnd": to_iso(at + HOUR),
                "entryPerArea": {"UK": 7},
            }
            for at in range(start, start + DAY, HOUR)
        ]
        return {"currency": "GBP", "multiAreaEntries": entries}

    async with serving(answer) as served:
        bot = Bot(GB, clock, "n2ex", {"url": served.url}, ["day_ahead"])
        await bot.run_until("2025-06-10T11:00Z")
    assert bot.arrivals("day_ahead_price", "2025-06-11T21:30Z") == [
        (7, from_iso("2025-06-10T09:04Z"))
    ]
    assert len(served.requests) < 25


def zipped(data):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("reply.xml", data)
    return archive.getvalue()


async def test_entsoe_is_read_whatever_its_container():
    clock = Clock("2025-06-10T12:06Z")
    wrappers = [
        zipped,
        lambda _: NO_DATA,
        bytes,
        lambda _: web.Response(status=400, body=NO_DATA),
    ]

    def answer(request):
        assert request.query["securityToken"] == KEY
        assert request.query["controlArea_Domain"] == documents.NL
        since, until = (
            from_datetime(datetime.strptime(request.query[key] + "Z", "%Y%m%d%H%M%z"))
            for key in ("periodStart", "periodEnd")
        )
        # This curve runs on into periods that have not ended.
        points = {1: {"imbalance_Price.amount": 42}}
        curve = documents.time_series(documents.EUROS, since, (until - since) // QUARTER, points)
        wrappers.append(wrappers.pop(0))
        return wrappers[-1](documents.entsoe_document("A85", curve))

    async with serving(answer) as served:
        bot = Bot(NL, clock, "entsoe", {"url": served.url}, ["prices"])
        await bot.run_until("2025-06-10T12:58Z")
    assert max(bot.values("price_short")) == from_iso("2025-06-10T12:30Z")
    assert bot.feed.failures == 0


@pytest.mark.parametrize("status", [200, 400, 401, 429])
async def test_entsoes_token_stays_out_of_the_log(status, caplog):
    def answer(request):
        text = "x" * 290 + request.query["securityToken"]
        return web.Response(status=status, body=documents.acknowledgement(text))

    async with serving(answer) as served:
        bot = Bot(NL, Clock("2025-06-10T12:06Z"), "entsoe", {"url": served.url}, ["demand"])
        await bot.run_until("2025-06-10T12:15Z")
    ours = [record.message for record in caplog.records if record.name.startswith("counterpoise")]
    assert ours and KEY[:6] not in "".join(ours)
    assert (len(served.requests) == 1) == (status == 429), "a ban is sat out"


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

            logbook = RequestLog(tmp_path)
            prices = Tennet(served.url).sources(Context(NL, hurried, logbook, polling=False))[1]
            fetch = Fetch(store, logbook, hurried, again=False)
            year = Span(*NL.calendar.span(date(2024, 1, 1), date(2024, 12, 31)))
            (outcome,) = await fetch.run([prices], year, lambda _: None)
            assert (len(served.requests), outcome.fetched, outcome.left) == (25, 10, 4)
            assert "is spent until 2025-06-11T00:00:00Z" in outcome.problems[0]

            clock.now += DAY
            (outcome,) = await fetch.run([prices], year, lambda _: None)
            assert (outcome.skipped, outcome.fetched, outcome.left) == (10, 4, 0)
            assert len(store.load(*year, ["price_short"])[0].start) == 35_136


def elia(clock, extents):
    """Each dataset gives its own number as every value, over the span in `extents`."""

    def answer(request):
        number = int(re.fullmatch(r"/catalog/datasets/ods(\d+)/exports/json", request.path)[1])
        if number not in extents:
            return web.Response(status=404)
        where = re.fullmatch('datetime>="(.*)" and datetime<"(.*)"', request.query["where"])
        step = QUARTER if number in (47, 134, 162, 212) else MINUTE
        first, last = extents[number]
        price = {} if number in (126, 169) else {"imbalanceprice": number}
        return [
            {"datetime": to_iso(at), "systemimbalance": -number} | price
            for at in range(from_iso(where[1]), from_iso(where[2]), step)
            if first <= at < last and at + step <= clock.now
        ]

    return answer


SWITCH = from_iso("2026-11-24T09:00Z")
ALWAYS = (0, 2 * SWITCH)


@pytest.mark.parametrize(("old_until", "after"), [(SWITCH, 212), (2 * SWITCH, 162)])
async def test_elia_takes_whichever_generation_is_in_force(old_until, after):
    clock = Clock("2026-11-24T08:20Z")
    extents = {134: (0, SWITCH - 2 * DAY), 162: (SWITCH - 10 * HOUR, old_until), 212: ALWAYS}
    async with serving(elia(clock, extents)) as served:
        bot = Bot(BE, clock, "elia", {"url": served.url}, ["prices"])
        await bot.run_until("2026-11-24T11:02Z")
    prices = bot.values("imbalance_price")
    assert [prices.get(SWITCH + step) for step in (-3 * DAY, -DAY, -QUARTER)] == [134, None, 162]
    assert [prices[SWITCH + n * QUARTER] for n in range(8)] == [after] * 8


async def test_elias_minutes_come_from_the_new_dataset_once_the_old_is_gone():
    clock = Clock("2026-12-01T12:00:45Z")
    async with serving(elia(clock, {211: ALWAYS, 169: ALWAYS})) as served:
        bot = Bot(BE, clock, "elia", {"url": served.url}, ["minute_price", "minute_imbalance"])
        await bot.run_until("2026-12-01T12:20Z")
    assert bot.arrivals("running_imbalance_price", "2026-12-01T12:15Z") == [
        (211, from_iso("2026-12-01T12:16:45Z"))
    ]
    assert set(bot.values("running_imbalance_mw").values()) == {169}
    assert (served.count("ods161"), bot.feed.failures) == (1, 0)


async def test_japans_prices_cross_a_month_and_wait_out_a_file_being_written():
    tokyo, clock, times = find_market("jp", "tokyo"), Clock("2025-05-31T15:56Z"), []

    def answer(request):
        times.append(clock.now)
        if len(times) == 1:
            return web.Response(status=503)
        day = {"202505": "20250531", "202506": "20250601"}[request.path.removeprefix("/imb/price/")]
        prices = ",".join(f"{area}.25,0" for area in range(9))
        rows = [f"D,{day},{slot},00:00,00:30,{prices},{prices}" for slot in range(1, 49)]
        heading = "T,日付,コマ,開始,終了" + ",単価,修正" * 18
        return "\r\n".join(["H,1", "H,2", "H,3", heading, *rows]).encode("cp932")

    async with serving(answer) as served:
        bot = Bot(tokyo, clock, "japan_imbalance", {"url": served.url}, ["prices"])
        await bot.run_until("2025-05-31T15:59Z")
    assert list(bot.values("imbalance_price").values()) == [2250] * 49
    assert times[1] - times[0] >= 30 * SECOND


def built(market, **tables):
    settings = msgspec.convert(tables, FeedSettings)
    return build_feeds(settings, market, Clock("2025-06-10T00:00Z"), None, None, live=False)


def test_entsoe_leaves_to_the_operator_what_the_operator_gives():
    url = {"url": "http://127.0.0.1:1"}
    feeds = built(NL, tennet=url | {"skip": ["volumes"]}, entsoe=url)
    names = {poller.source.name for feed in feeds for poller in feed.pollers}
    assert {"tennet.prices", "entsoe.volumes"} <= names
    assert not {"entsoe.prices", "tennet.volumes"} & names


@pytest.mark.parametrize(
    ("feed", "table", "message"),
    [
        ("elexon", {}, "serves gb, not nl"),
        ("tennet", {"skip": ["price"]}, "Choose from: balance_delta, prices"),
        ("tennet", {"key": {"env": "POISE_UNSET"}}, "POISE_UNSET, which is empty"),
    ],
)
def test_a_feed_that_cannot_work_is_refused_at_the_start(feed, table, message):
    with pytest.raises(InputError, match=message):
        built(NL, **{feed: table | {"url": "http://127.0.0.1:1"}})
