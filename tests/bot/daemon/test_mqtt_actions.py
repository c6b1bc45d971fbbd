import json

import aiomqtt
import pytest

from counterpoise.bot.engine.facts import ActionTaken
from tests.adapters.polling.servers import eventually
from tests.bot.daemon.steered_site import running
from tests.bot.daemon.test_steering import broker, site  # noqa: F401

OWN = "poise/gb/bots/poise"
SETTINGS = 'feeds.mqtt.actions=["halt", "resume"]', "assets.cell.imbalance=none"


@pytest.mark.slow
async def test_the_broker_carries_only_listed_actions_once_each_and_across_a_stop(site):  # noqa: F811
    answers = []

    async def listen():
        async for message in client.messages:
            answers.append(json.loads(message.payload))

    async def send(name, **fields):
        await client.publish(f"{OWN}/actions/{name}", json.dumps(fields), qos=1)

    async with aiomqtt.Client("127.0.0.1", site.port) as client, running(listen()):
        await client.subscribe(f"{OWN}/answers", qos=1)
        async with site.daemon(*SETTINGS) as bot:
            await eventually(lambda: bot.runner.instance.connections.feeds[0].connected)
            await send("reload", id="0", by="north")
            await send("halt", id="1")
            await send("resume", id="2", by="north")
            for _ in range(2):
                await send("halt", id="3", by="north", reason="a grid fault")
            await eventually(lambda: len(answers) == 4)
        assert [(each["id"], each["refused"]) for each in answers] == [
            ("1", True),
            ("2", True),
            *[("3", False)] * 2,
        ]
        await send("resume", id="4", by="east", halts=[1])
        async with site.daemon(*SETTINGS) as bot:
            await eventually(lambda: answers[-1]["id"] == "4")
            assert not bot.engine.fail_safe.halts
    trail = [(fact.by, fact.via, fact.reason) for fact in site.facts(ActionTaken)]
    assert trail == [("north", "mqtt", "a grid fault"), ("east", "mqtt", "")]
    assert site.verify().examples == []
