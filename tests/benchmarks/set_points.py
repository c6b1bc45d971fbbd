"""From a plant's reading to the set-point that it causes, through the real `poise run --live`.

The battery is so small for its power that its charge decides its level, and its readings move the
charge to and fro. The time is taken at the plant, from before it publishes until it has the new
set-point. That includes Mosquitto both ways, the forecast, the plan and the journal's commit.
"""

import asyncio
import itertools
import json
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import aiomqtt
import numpy as np

from counterpoise.market.instants import MINUTE, SECOND, to_iso
from tests.adapters.mqtt.brokers import Mosquitto
from tests.bot.daemon.steered_site import BRANCH, Site
from tests.simulated import GB

READINGS, WARM_UP = 400, 20
PAUSE_S = 0.07
SETTINGS = (
    "assets.cell.capacity_mw=6",
    "assets.cell.energy_mwh=1",
    "steering.forecast.horizon_hours=24",
    "steering.response_seconds=600",
)


class Battery:
    def __init__(self, site, client):
        self._site, self._client, self.level_mw = site, client, 0.0

    async def report(self, stored_mwh):
        """Returns the milliseconds until a new level came, or None."""
        reading = {"measured_at": to_iso(self._site.now()), "power_mw": self.level_mw}
        payload = json.dumps(reading | {"stored_mwh": stored_mwh})
        began = time.perf_counter()
        await self._client.publish(f"{BRANCH}/reading", payload)
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                async for message in self._client.messages:
                    if (level_mw := json.loads(message.payload)["level_mw"]) != self.level_mw:
                        self.level_mw = level_mw
                        return (time.perf_counter() - began) * 1000
        return None


def cpu_ms(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) * 1000 / os.sysconf("SC_CLK_TCK")


async def run(folder):
    def find(name):
        return shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")

    async with Mosquitto(find, folder) as broker, aiomqtt.Client("127.0.0.1", broker.port) as link:
        site = Site(folder, broker.port)
        # In a period's last minutes it would run at full power, whatever its charge.
        if (left_ms := GB.calendar.ceil(site.now()) - site.now()) < 9 * MINUTE:
            await asyncio.sleep(left_ms / SECOND)
        await link.subscribe(f"{BRANCH}/set-point")
        battery, stored, took_ms = Battery(site, link), itertools.cycle((0.5, 0.59)), []
        async with site.live_process(*SETTINGS) as bot, asyncio.timeout(240):
            while not battery.level_mw:
                await battery.report(0.59)
            for number in range(WARM_UP + READINGS):
                if number == WARM_UP:
                    took_ms, used_ms = [], cpu_ms(bot.pid)
                await asyncio.sleep(PAUSE_S)
                took_ms.append(await battery.report(next(stored)))
            used_ms = cpu_ms(bot.pid) - used_ms
    answered = [each for each in took_ms if each is not None]
    p50, p99 = np.percentile(answered, [50, 99]).round(2).tolist()
    figures = {"p50_ms": p50, "p99_ms": p99, "cpu_ms": round(used_ms / READINGS, 2)}
    figures["unanswered"] = READINGS - len(answered)
    return {f"set_point_latency_{key}": value for key, value in figures.items()}


def measure():
    with TemporaryDirectory() as scratch:
        return asyncio.run(run(Path(scratch)))


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
