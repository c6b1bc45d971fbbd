"""The example config in a real Alertmanager, with PagerDuty and Slack played on loopback."""

import asyncio
import socket

import aiohttp
import pytest
import yaml
from aiohttp import web
from aiohttp.test_utils import TestServer

from tests.conftest import ROOT
from tests.deploy.servers import PATIENCE_S, free_port, running, wait_for

DEPLOY = ROOT / "deploy" / "prometheus"
RULES = yaml.safe_load((DEPLOY / "alerts.yml").read_text())["groups"][0]["rules"]


def alert(name, instance, summary):
    rule = next(rule for rule in RULES if rule["alert"] == name)
    labels = {"alertname": name, "instance": instance, **rule["labels"]}
    return {"labels": labels, "annotations": rule["annotations"] | {"summary": summary}}


@pytest.fixture
async def receivers():
    posts = {"pagerduty": asyncio.Queue(), "slack": asyncio.Queue()}

    async def receive(request):
        posts[request.match_info["name"]].put_nowait(await request.json())
        return web.Response(text="ok")

    app = web.Application()
    app.router.add_post("/{name}", receive)
    async with TestServer(app, host="127.0.0.1") as server:
        yield server.make_url("/"), posts


@pytest.fixture
async def alertmanager(program, receivers, tmp_path):
    url, port = receivers[0], free_port()
    address = "127.0.0.1", port
    (tmp_path / "pagerduty-key").write_text("key")
    (tmp_path / "slack-url").write_text(str(url / "slack"))
    text = (DEPLOY / "alertmanager.yml").read_text()
    config = yaml.safe_load(text.replace("/etc/alertmanager", str(tmp_path)))
    config["global"] = {"pagerduty_url": str(url / "pagerduty")}
    config["route"]["group_wait"] = "1s"
    (tmp_path / "config.yml").write_text(yaml.safe_dump(config))
    command = (
        program("prometheus-alertmanager"),
        f"--config.file={tmp_path / 'config.yml'}",
        f"--storage.path={tmp_path}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--cluster.listen-address=",
    )
    with running(command, tmp_path / "log"):
        (await asyncio.to_thread(wait_for, lambda: socket.create_connection(address))).close()
        async with aiohttp.ClientSession(f"http://127.0.0.1:{port}") as client:
            yield client


async def test_critical_alerts_page_warnings_chat_and_a_mismatch_pages_once(
    alertmanager, receivers
):
    alerts = [
        alert("ReconciliationMismatch", "a", "A differs from its venue."),
        alert("Halted", "a", "A has halted."),
        alert("Halted", "b", "B has halted."),
        alert("NearLimit", "b", "B is near a limit."),
    ]
    await alertmanager.post("/api/v2/alerts", json=alerts, raise_for_status=True)
    posts = receivers[1]
    async with asyncio.timeout(PATIENCE_S):
        pages = [await posts["pagerduty"].get() for _ in range(2)]
        (chat,) = (await posts["slack"].get())["attachments"]
    summaries = {page["payload"]["summary"].strip() for page in pages}
    assert summaries == {"A differs from its venue.", "B has halted."}
    assert chat["text"] == "B is near a limit. See docs/monitoring.md#nearlimit\n"
    listed = await (await alertmanager.get("/api/v2/alerts")).json()
    silent = [each["annotations"]["summary"] for each in listed if each["status"]["inhibitedBy"]]
    assert silent == ["A has halted."]
