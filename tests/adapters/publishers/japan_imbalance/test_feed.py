from aiohttp import web

from counterpoise.market.instants import SECOND
from counterpoise.market.markets import find_market
from tests.adapters.polling.servers import Bot, Clock, serving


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
