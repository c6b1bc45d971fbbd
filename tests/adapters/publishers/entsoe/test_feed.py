import io
import zipfile
from datetime import datetime

import pytest
from aiohttp import web

from counterpoise.adapters.polling.source import FeedContext
from counterpoise.adapters.publishers.entsoe.feed import Entsoe
from counterpoise.adapters.publishers.feeds import sources_of
from counterpoise.bot.config import parse_config
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.market.instants import MINUTE, from_datetime, from_iso
from counterpoise.market.markets import find_market
from tests.adapters.polling.servers import Bot, Clock, serving
from tests.adapters.publishers import documents
from tests.adapters.publishers.documents import KEY

GB, NL, BE = map(find_market, ("gb", "nl", "be"))
QUARTER = 15 * MINUTE
NO_DATA = documents.acknowledgement("No matching data found")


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


async def test_an_intraday_auctions_prices_come_minutes_after_its_results():
    clock, start = Clock("2025-06-10T13:00Z"), from_iso("2025-06-10T22:00Z")
    auction = {
        "contract_MarketAgreement.type": "A07",
        "classificationSequence_AttributeInstanceComponent.position": "1",
    }

    def answer(request):
        assert (auction | {"documentType": "A44"}).items() <= dict(request.query).items()
        curve = documents.time_series(
            documents.EUROS | auction, start, 96, {1: {"price.amount": 7}}
        )
        is_out = clock.now >= from_iso("2025-06-10T13:20Z")
        return documents.entsoe_document("A44", curve) if is_out else NO_DATA

    async with serving(answer) as served:
        bot = Bot(NL, clock, "entsoe", {"url": served.url, "also": ["ida1"]}, ["ida1"])
        await bot.run_until("2025-06-10T13:26Z")
    assert bot.values("ida1_price") == {start + n * QUARTER: 7 for n in range(96)}


def test_only_a_config_that_bids_in_the_intraday_auctions_asks_for_their_prices():
    def asked(**tables):
        table = {"market": {"code": "be"}, **tables}
        reads = SeriesNeeds.of(parse_config(table)).reads if tables else None
        context = FeedContext(BE, Clock("2025-06-10T13:00Z"), None, polling=True, reads=reads)
        sources = sources_of({"entsoe": Entsoe()}, context)["entsoe"]
        return [source.name for source in sources if "ida" in source.name]

    assert asked(auctions={}) == ["entsoe.ida1", "entsoe.ida2", "entsoe.ida3"]
    assert asked(strategy={"name": "optimal"}) == asked() == []
