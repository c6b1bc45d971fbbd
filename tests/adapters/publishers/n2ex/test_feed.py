from aiohttp import web

from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso, to_iso
from counterpoise.market.markets import find_market
from tests.adapters.polling.servers import Bot, Clock, serving

GB, NL, BE = map(find_market, ("gb", "nl", "be"))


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
