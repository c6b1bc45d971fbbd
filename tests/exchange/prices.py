"""Invented GB imbalance prices in Elexon's layout, so that a rehearsal needs no outside feed."""

import random
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from aiohttp import web

from tests.exchange.matching import MINUTE, now_ms
from tests.exchange.shapes import iso

_PERIOD = 30 * MINUTE
_LAG = 20 * MINUTE


async def system_prices(request):
    day = date.fromisoformat(request.match_info["day"])
    first, end = _midnight(day), min(_midnight(day + timedelta(1)), now_ms() - _PERIOD - _LAG)
    starts = range(first, end, _PERIOD)
    rows = [_row(day, number, start) for number, start in enumerate(starts, 1)]
    return web.json_response({"metadata": {"datasets": ["DISEBSP"]}, "data": rows})


def _midnight(day):
    return round(datetime.combine(day, time(), ZoneInfo("Europe/London")).timestamp() * 1000)


def _row(day, number, start):
    chance = random.Random(start)
    sign = chance.choice([-1, 1])
    price = round(80 + sign * chance.uniform(5, 40), 2)
    return {
        "settlementDate": day.isoformat(),
        "settlementPeriod": number,
        "startTime": iso(start),
        "createdDateTime": iso(start + _PERIOD + _LAG),
        "systemSellPrice": price,
        "systemBuyPrice": price,
        "netImbalanceVolume": round(sign * chance.uniform(10, 600), 1),
    }
