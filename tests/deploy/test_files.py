"""The deployment files, checked by their own tools where those run without a service manager."""

import re
import runpy
import shlex
import subprocess

import pytest
import yaml

from counterpoise.adapters.polling.source import FeedContext
from counterpoise.bot.config import load_config
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.market.instants import from_iso
from tests.conftest import POISE, ROOT

pytestmark = pytest.mark.slow


DEPLOY = ROOT / "deploy"
COMPOSE = DEPLOY / "compose"
NOON = from_iso("2025-06-01T12:00Z")
RULES = yaml.safe_load((DEPLOY / "prometheus" / "alerts.yml").read_text())["groups"][0]["rules"]


def passes(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_alert_rules_fire_on_their_faults_and_not_before(program):
    cases = ROOT / "tests" / "deploy" / "alerts.test.yml"
    passes(program("promtool"), "test", "rules", cases)
    tests = yaml.safe_load(cases.read_text())["tests"]
    fired = {c["alertname"] for test in tests for c in test["alert_rule_test"] if c["exp_alerts"]}
    assert fired == {rule["alert"] for rule in RULES}


def test_every_alert_has_a_runbook_entry():
    entries = re.findall(r"^### (\w+)$", (ROOT / "docs" / "monitoring.md").read_text(), re.M)
    assert entries == [rule["alert"] for rule in RULES]
    for rule in RULES:
        assert rule["annotations"]["runbook"] == f"docs/monitoring.md#{rule['alert'].lower()}"


def test_prometheus_accepts_both_configs(program):
    check = program("promtool"), "check", "config"
    assert f"{len(RULES)} rules" in passes(*check, DEPLOY / "prometheus" / "prometheus.yml").stdout
    passes(*check, "--syntax-only", COMPOSE / "prometheus.yml")


def test_alertmanager_names_only_alerts_and_receivers_that_exist():
    text = (DEPLOY / "prometheus" / "alertmanager.yml").read_text()
    config = yaml.safe_load(text)
    routes = [config["route"], *config["route"]["routes"]]
    assert {route["receiver"] for route in routes} == {each["name"] for each in config["receivers"]}
    assert set(re.findall(r'alertname="(\w+)"', text)) <= {rule["alert"] for rule in RULES}


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_grafana_dashboards_are_those_that_the_generator_writes():
    generated = runpy.run_path(str(DEPLOY / "grafana" / "generate.py"))["dashboards"]()
    files = (DEPLOY / "grafana" / "dashboards").iterdir()
    assert {path.name: path.read_text() for path in files} == generated


def test_systemd_accepts_the_unit_and_finds_it_hardened(program, tmp_path):
    text = (DEPLOY / "systemd" / "counterpoise.service").read_text()
    unit = tmp_path / "counterpoise.service"
    unit.write_text(text.replace("/opt/counterpoise/bin/poise", shlex.quote(POISE)))
    analyze = program("systemd-analyze")
    # An unknown key is only a warning, so the exit code is not enough.
    assert unit.name not in passes(analyze, "verify", unit).stderr
    passes(analyze, "security", "--offline=true", "--threshold=20", unit)


def test_the_image_is_built_from_files_that_exist_and_does_not_run_as_root():
    lines = (DEPLOY / "Dockerfile").read_text().splitlines()
    copies = [line.split()[1:-1] for line in lines if re.match("COPY [^-]", line)]
    context = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    for source in (source for copy in copies for source in copy):
        assert (ROOT / source).exists()
        assert f"!{source}" in context
    assert [line for line in lines if line.startswith("USER")] == ["USER 10001:10001"]


@pytest.mark.parametrize("name", ["bot", "mosquitto", "prometheus", "grafana"])
def test_a_service_has_its_files_and_secrets_and_stays_on_loopback(name):
    service = yaml.safe_load((COMPOSE / "compose.yaml").read_text())["services"][name]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    mounted = [COMPOSE / each.split(":")[0] for each in service["volumes"] if each[0] == "."]
    assert all(path.exists() for path in mounted)
    texts = [str(service), *(path.read_text() for path in mounted if path.is_file())]
    assert set(re.findall(r"/run/secrets/([\w-]+)", " ".join(texts))) <= set(service["secrets"])


def test_the_compose_bot_has_a_valid_paper_config():
    config = load_config(COMPOSE / "bot.toml", ())
    assert (config.live, config.feeds.mqtt.address) == (False, ("mosquitto", 1883))


def test_the_compose_bot_expects_no_series_before_its_feed_asks_for_it():
    """Or StaleFeed would never stop firing, and its models would be fitted on fresher inputs."""
    config = load_config(COMPOSE / "bot.toml", ())
    market = spec_for(config, NOON).market
    sources = config.feeds.elexon.sources(FeedContext(market, lambda: NOON, None, polling=True))
    due = {name: each.due for each in sources if each.due is not None for name in each.series}
    assert due
    assert [name for name, minutes in due.items() if market.lag(name) < minutes] == []
