import re

import pytest
from aiohttp import web

from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso, to_iso
from counterpoise.market.markets import find_market
from tests.adapters.polling.servers import Bot, Clock, serving

GB, NL, BE = map(find_market, ("gb", "nl", "be"))
QUARTER = 15 * MINUTE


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
