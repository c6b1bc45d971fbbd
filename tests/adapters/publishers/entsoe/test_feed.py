import io
import zipfile
from datetime import datetime

import pytest
from aiohttp import web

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
