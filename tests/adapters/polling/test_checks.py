from aiohttp import web

from counterpoise.market.instants import HOUR
from tests.adapters.polling.servers import Bot, Clock, serving
from tests.adapters.publishers.elexon.server import GB, Elexon, made_up


async def test_a_check_tells_of_zeros_of_a_source_that_stopped_and_of_a_proxy():
    clock = Clock("2025-06-10T18:00Z")

    def value(series, start, now):
        if series == "imbalance_price" and start > now - 8 * HOUR:
            return 0
        stopped = series.startswith("intraday") and start > now - 20 * HOUR
        return None if stopped else made_up(series, start, now)

    async with serving(Elexon(clock, value)) as served:
        served.fault = lambda request: web.Response(status=407) if "HH" in request.path else None
        feed = Bot(GB, clock, "elexon", {"url": served.url}, ["prices"]).feed
        checks = {each.detail.partition(":")[0]: each for each in await feed.check()}
    assert not checks["elexon.prices"].passed
    assert "imbalance_price are all zero" in checks["elexon.prices"].detail
    assert "19 hours late" in checks["elexon.index"].detail
    assert "The proxy answered 407" in checks["elexon.wind"].detail
    assert checks["elexon.demand"].passed
    assert "late" not in checks["elexon.demand"].detail
