"""A real Prometheus, with the compose file's config, scraping a replaying bot."""

import json
import math
import re
from urllib.parse import urlencode

import pytest

from counterpoise.bot.monitoring.metrics import PREFIX
from tests import simulated
from tests.bot.engine.desks.steering.steered_runs import BATTERY
from tests.bot.monitoring.web.processes import get, replaying
from tests.conftest import ROOT
from tests.deploy.servers import free_port, running, wait_for

DEPLOY = ROOT / "deploy"
QUERIES = {
    f"{path.stem}: {panel['title']} {target['refId']}": target["expr"]
    for path in sorted((DEPLOY / "grafana" / "dashboards").iterdir())
    for panel in json.loads(path.read_text())["panels"]
    for target in panel["targets"]
}


@pytest.fixture(scope="module")
def ask(program, poise, tmp_path_factory):
    """Runs an instant query, once the bot has been halted and the alert for that is firing."""
    folder, port = tmp_path_factory.mktemp("prometheus"), free_port()
    hosts = "--set", 'web.allowed_hosts=["bot"]'
    with replaying(folder, *hosts, speed=3600, config=simulated.CONFIG + BATTERY) as bot:
        instance = bot.url.removeprefix("http://")
        config = (DEPLOY / "compose" / "prometheus.yml").read_text()
        changes = {
            "15s": "1s",
            "bot:8750": instance,
            "/run/secrets": str(bot.state),
            "alerts.yml": str(DEPLOY / "prometheus" / "alerts.yml"),
        }
        for old, new in changes.items():
            config = config.replace(old, new)
        (folder / "prometheus.yml").write_text(config)

        def query(expression):
            text = urlencode({"query": expression.replace("$instance", instance)})
            return json.loads(get(f"http://127.0.0.1:{port}/api/v1/query?{text}"))["data"]["result"]

        command = [
            program("prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            f"--web.listen-address=127.0.0.1:{port}",
        ]
        with running(command, folder / "prometheus.log"):
            wait_for(lambda: query("increase(counterpoise_forecasts_scored_total[1h]) > 0"))
            wait_for(lambda: query("counterpoise_battery_planned_mw"))
            poise("halt", "--state", bot.state)
            wait_for(lambda: query('ALERTS{alertname="Halted", alertstate="firing"}'))
            yield query


@pytest.mark.parametrize("panel", QUERIES)
def test_a_panel_has_data(ask, panel):
    found = ask(QUERIES[panel])
    assert found
    assert all(math.isfinite(float(series["value"][1])) for series in found)


def test_every_metric_that_a_rule_reads_is_scraped(ask):
    rules = (DEPLOY / "prometheus" / "alerts.yml").read_text()
    assert [name for name in set(re.findall(rf"{PREFIX}\w+", rules)) if not ask(name)] == []
