"""A user's own series through the real `poise run`: from a broker, and in a replay."""

import asyncio
import json
from datetime import date

import pytest

from counterpoise.bot.engine.facts import DecisionMade
from counterpoise.market.instants import from_iso
from tests import own_data, simulated
from tests.adapters.mqtt.brokers import Mosquitto
from tests.adapters.polling.servers import eventually
from tests.bot.cli.test_publish import listen, write_config
from tests.conftest import POISE

pytestmark = pytest.mark.slow

DAY = date(2024, 3, 31)
INPUT, SUPPLIED = "forecast.inputs=['my_signal']", "forecast.name=supplied"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return simulated.write_store(tmp_path_factory.mktemp("store"), own_data.archive().batches)


async def test_quantiles_from_a_broker_are_traded_as_in_a_backtest(program, store, tmp_path):
    def spawn(*args):
        flags = ("--store", store, "--set", SUPPLIED)
        return asyncio.create_subprocess_exec(POISE, *map(str, (*args, *flags)))

    def decided():
        return {from_iso(each["period"]): each["trade_mwh"] for each in heard.get("decisions", ())}

    facts = simulated.facts_of(simulated.config(SUPPLIED), own_data.archive(), DAY, DAY)
    # The first period's decision falls on the day before.
    expected, heard = [fact for fact in facts if isinstance(fact, DecisionMade)][1:], {}
    async with Mosquitto(program, tmp_path) as broker:
        config = write_config(tmp_path, broker.port)
        listener = asyncio.create_task(listen(broker.port, heard))
        processes = [await spawn("run", config, "--state", tmp_path / "state")]
        try:
            await eventually(lambda: heard.get("connection"), 240)
            days = ("--from", DAY, "--to", DAY, "--speed", 1e6)
            processes.append(await spawn("publish", config, *days))
            await eventually(lambda: expected[-1].period in decided(), 240)
        finally:
            listener.cancel()
            for process in (each for each in processes if each.returncode is None):
                process.kill()
                await process.wait()
    assert sum(bool(each.trade_mwh) for each in expected) > 20
    assert [decided()[each.period] for each in expected] == [each.trade_mwh for each in expected]


def test_a_replay_with_an_input_is_verified_and_reported(poise, store, tmp_path):
    (config := tmp_path / "bot.toml").write_text(simulated.CONFIG)
    state, flags = ("--state", tmp_path / "state"), ("--store", store, "--set", INPUT)
    poise("run", config, "--replay", DAY, DAY, *state, *flags, "--set", "forecast.refit=monthly")
    poise("verify", *state)
    poise("report", *state, "--out", tmp_path / "out")
    figures = json.loads((tmp_path / "out" / "summary.json").read_text())["own_data"]
    assert figures["inputs"]["my_signal"]["used_periods"] == 46
    assert figures["pinball_loss"] < figures["built_in_pinball_loss"]
