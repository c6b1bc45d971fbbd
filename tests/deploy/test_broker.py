"""The compose file's broker, with its own start script, run outside a container."""

import asyncio
import getpass
import os
import shutil
import socket
import stat
import subprocess
from pathlib import Path

import aiomqtt
import pytest
import yaml

from tests.conftest import ROOT
from tests.deploy.servers import free_port, running, wait_for


@pytest.fixture
def broker(program, tmp_path):
    """Makes a client for a user."""
    compose, port = shutil.copytree(ROOT / "deploy" / "compose", tmp_path / "compose"), free_port()
    subprocess.run([compose / "make-secrets.sh"], check=True)
    secrets = {path.name: path.read_text() for path in (compose / "secrets").iterdir()}
    assert (
        secrets.keys() == yaml.safe_load((compose / "compose.yaml").read_text())["secrets"].keys()
    )
    assert stat.S_IMODE((compose / "secrets").stat().st_mode) == 0o700
    moves = {
        "/mosquitto/data": str(tmp_path),
        "/mosquitto/config": str(compose / "mosquitto"),
        "/run/secrets": str(compose / "secrets"),
        "listener 1883": f"user {getpass.getuser()}\nlistener {port} 127.0.0.1",
    }
    for path in (compose / "mosquitto").iterdir():
        for old, new in moves.items():
            path.write_text(path.read_text().replace(old, new))
    search = {"PATH": f"{Path(program('mosquitto')).parent}{os.pathsep}{os.environ['PATH']}"}

    def client(user, password=None):
        password = password or secrets.get(f"mqtt-{user}")
        return aiomqtt.Client("127.0.0.1", port, username=user, password=password, timeout=60)

    with running(["sh", compose / "mosquitto" / "start.sh"], tmp_path / "log", env=search):
        wait_for(lambda: socket.create_connection(("127.0.0.1", port))).close()
        yield client


async def test_the_broker_wants_a_password_and_keeps_each_user_to_its_topics(broker):
    for stranger in (broker(None), broker("bot", "wrong")):
        with pytest.raises(aiomqtt.MqttError, match="uthori"):
            await stranger.__aenter__()
    async with broker("bot") as bot, broker("desk") as desk, asyncio.timeout(60):
        await bot.subscribe("poise/gb/data/#", qos=1)
        await desk.subscribe("poise/gb/bots/#", qos=1)
        await bot.publish("poise/gb/data/asset_output_mwh", "not its own", qos=1)
        await desk.publish("poise/gb/bots/poise/status", "not its own", qos=1)
        await desk.publish("poise/gb/data/asset_output_mwh", "reading", qos=1)
        await bot.publish("poise/gb/bots/poise/status", "status", qos=1)
        assert (await anext(bot.messages)).payload == b"reading"
        assert (await anext(desk.messages)).payload == b"status"
