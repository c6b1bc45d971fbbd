import subprocess

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from counterpoise.bot.engine.facts import AlertRaised, DecisionMade, FillBooked, PeriodSettled
from counterpoise.bot.monitoring.metrics import MAX_ALERT_KINDS, PREFIX
from counterpoise.market.instants import SECOND
from counterpoise.strategies.numerics.scoring import pinball_loss
from tests import simulated
from tests.bot import acting
from tests.bot.engine.desks.auction import rig as day_ahead
from tests.bot.monitoring.web.stepped import SteppedDaemon
from tests.conftest import ROOT


async def scrape(daemon):
    async with daemon.client() as client:
        return await (await client.get("/metrics")).text()


def samples(text):
    return {
        (sample.name.removeprefix(PREFIX), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


async def test_metrics_agree_with_the_facts(tmp_path):
    daemon = SteppedDaemon(tmp_path)
    daemon.run_hours(12)
    settled = {f.period: f for f in daemon.facts if isinstance(f, PeriodSettled)}
    decisions = {f.period: f for f in daemon.facts if isinstance(f, DecisionMade)}
    daemon.monitor.observe(settled[min(settled)])
    await acting.halt(daemon, "a test", "operator")
    found = samples(await scrape(daemon))

    assert found["pnl", "today"] == float(sum(fact.pnl for fact in settled.values()))
    assert found["decisions_total", "intraday"] == len(decisions)
    powers = [float(f.fill.power_mw) for f in daemon.facts if isinstance(f, FillBooked)]
    bought = sum(mw for mw in powers if mw > 0) / 2
    assert found["traded_mwh_total", "intraday", "buy"] == pytest.approx(bought)
    assert (found["mode", "halted"], found["mode", "trading"]) == (1, 0)
    assert (found["stuck_exposure_mwh", "halted"], found["stuck_cancels",]) == (0, 0)
    assert found["feed_age_seconds", "history"] == 60
    quantiles = np.array([decisions[period].quantiles["imbalance_price"] for period in settled])
    prices = np.array([fact.values["imbalance_price"] for fact in settled.values()])
    assert found["forecasts_scored_total", "imbalance_price"] == len(settled)
    assert found["forecast_pinball_loss_total", "imbalance_price"] == pytest.approx(
        pinball_loss(quantiles, prices) * len(settled)
    )


@pytest.mark.parametrize(("hours", "days_closed"), [(3, 1), (12, 2)])
async def test_output_that_missed_its_auction_is_exposure(tmp_path, hours, days_closed):
    farm = "asset.capacity_mw=200", "asset.window_days=10", "strategy.name=balance", "forecast="
    daemon = SteppedDaemon(tmp_path, *farm, archive=day_ahead.archive())
    await acting.halt(daemon, "a test", "operator")
    daemon.run_hours(hours)
    calendar = simulated.GB.calendar
    end = day_ahead.START if days_closed == 1 else day_ahead.END
    periods = range(calendar.floor(daemon.now()), end, calendar.period_ms)
    unsold = sum(daemon.engine.positions.at(period).output_mwh for period in periods)
    assert unsold > 100
    assert samples(await scrape(daemon))["exposure_mwh",] == pytest.approx(unsold)
    await acting.resume(daemon, "operator")
    await acting.halt(daemon, "again", "operator")
    alert = [fact for fact in daemon.facts if isinstance(fact, AlertRaised)][-1]
    assert f"up to {unsold:g} MWh in {len(periods)} undelivered periods" in alert.message


async def test_a_restart_keeps_an_alerts_time_and_does_not_count_it_again(tmp_path):
    daemon = SteppedDaemon(tmp_path)
    daemon.monitor.restore([AlertRaised(1234 * SECOND, "missed_auction", "")])
    found = samples(await scrape(daemon))
    assert found["last_alert_timestamp_seconds", "missed_auction"] == 1234
    assert ("alerts_total", "missed_auction") not in found


async def test_labels_stay_bounded(tmp_path):
    daemon = SteppedDaemon(tmp_path)
    daemon.run_hours(6)
    early = samples(await scrape(daemon)).keys()
    daemon.run_hours(40)
    assert samples(await scrape(daemon)).keys() == early
    for number in range(500):
        daemon.monitor.observe(AlertRaised(0, f"kind{number}", ""))
    kinds = [key for key in samples(await scrape(daemon)) if key[0] == "alerts_total"]
    assert len(kinds) == MAX_ALERT_KINDS + 1


async def test_metrics_follow_the_conventions_and_are_documented(tmp_path, program):
    daemon = SteppedDaemon(tmp_path)
    daemon.run_hours(3)
    text = await scrape(daemon)
    lint(program("promtool"), text)
    manual = (ROOT / "docs" / "monitoring.md").read_text()
    names = [line.split()[2] for line in text.splitlines() if line.startswith(f"# TYPE {PREFIX}")]
    assert [name for name in names if f"`{name.removeprefix(PREFIX)}`" not in manual] == []


def lint(promtool, text):
    done = subprocess.run(
        [promtool, "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert done.returncode == 0, done.stderr
