"""`python -m tests.exchange.powerbot`: a simulated gateway to rehearse against."""

import asyncio
import shlex

from tests.exchange.__main__ import main
from tests.exchange.crowd import Crowd
from tests.exchange.matching import AREAS
from tests.exchange.powerbot import switches
from tests.exchange.powerbot.gateway import Gateway


async def serve(quirks, faults, seed, port):
    options = {"seed": seed, "port": port, "hours_ahead": 6, "steady_minutes": 0}
    async with Gateway(quirks, faults, **options) as gateway:
        print(f"# A simulated gateway with invented prices, at {gateway.url}. In the bot's shell:")
        for name, value in gateway.environment().items():
            print(f"export {name}={shlex.quote(value)}", flush=True)
        crowds = [Crowd(gateway.market, area, seed=seed + area.id) for area in AREAS]
        await asyncio.gather(*(crowd.run() for crowd in crowds))


if __name__ == "__main__":
    main("tests.exchange.powerbot", "the PowerBot gateway", switches, serve)
