"""The daemon, Mosquitto and the simulated plant together."""

import asyncio
import signal
import threading
import tomllib

import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.bot.daemon import launch
from counterpoise.bot.daemon.connections import check_can_go_live
from counterpoise.bot.daemon.live_plant import steering_cautions
from counterpoise.bot.engine.facts import PlantMetered, SetPointSent
from counterpoise.bot.journal.journal import Journal
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import HOUR, MINUTE, SECOND, from_iso
from tests.adapters.mqtt.brokers import Mosquitto
from tests.adapters.polling.servers import eventually
from tests.bot import acting
from tests.bot.daemon.steered_site import CONFIG, Site

NOON = from_iso("2024-03-20T12:00Z")


@pytest.fixture
async def broker(program, tmp_path):
    async with Mosquitto(program, tmp_path) as broker:
        yield broker


@pytest.fixture
async def site(broker, tmp_path, monkeypatch):
    site = Site(tmp_path, broker.port, NOON + 5 * MINUTE)
    monkeypatch.setattr(launch, "wall_clock", site.now)
    monkeypatch.setattr(launch, "SystemClock", lambda _: site.now)
    async with site.overheard():
        yield site


def assert_reproduced(site):
    verdict = site.verify()
    assert verdict.decisions >= 3
    assert verdict.examples == []


async def test_a_halt_and_a_stop_release_the_plant_and_a_restart_takes_it_up_again(site):
    async with site.plant() as plant:
        async with site.daemon() as bot:
            await eventually(lambda: plant.level_mw and site.is_steering())
            assert site.facts(SetPointSent)[-1].set_point.power_mw == plant.level_mw
            assert site.set_points[-1]["until"] == "2024-03-20T12:30:30Z"
            await acting.halt(bot, "a drill", "test")
            await eventually(lambda: not plant.level_mw)
            await acting.resume(bot, "test")
            await eventually(lambda: plant.level_mw)
            # Or the bot would take the old level to hold through the minute that is skipped.
            heard, changed_at = bot.engine.fleet.trackers["cell"], site.now()
            await eventually(lambda: heard.heard_at > changed_at)
            site.ahead_ms += MINUTE
            await eventually(lambda: bot.engine.now > NOON + 6 * MINUTE)
        await eventually(lambda: not plant.level_mw)
        assert {"halted: a drill (test)", "the bot is stopping"} < set(site.reasons())
        async with site.daemon() as bot:
            await eventually(lambda: plant.level_mw)
            flows = bot.engine.fleet.trackers["cell"].flows
            # The period's account goes on from where the first run left it.
            assert flows.charged_mwh - flows.discharged_mwh == pytest.approx(
                plant.stored_mwh - 2, abs=0.003
            )
            assert abs(plant.stored_mwh - 2) > 0.015
    assert site.alerts() == {"halted", "resumed"}
    assert_reproduced(site)
    with pytest.raises(InputError, match="its own --state"):
        async with site.daemon("steering.rehearsal=false"):
            pass


async def test_a_quiet_plant_and_a_disobedient_one_are_alerted_and_released(site):
    async with site.daemon("steering.response_seconds=1"):
        async with site.plant():
            await eventually(site.is_steering)
        site.ahead_ms += 2 * MINUTE
        await eventually(lambda: "plant_quiet" in site.alerts() and not site.is_steering())
        deaf = "steering.simulation={faults=['ignores'], fault_minutes=1440, report_seconds=1}"
        async with site.plant(deaf):
            await eventually(lambda: "the plant is not following its set-points" in site.reasons())
            await eventually(lambda: not site.is_steering())
    assert "plant_not_following" in site.alerts()
    assert_reproduced(site)


async def test_a_release_does_not_wait_for_the_disk_or_for_the_next_engine(site, monkeypatch):
    hung, mended, begin_run = threading.Event(), threading.Event(), Journal.begin_run

    def hang(*arguments):
        hung.set()
        mended.wait(120)
        return begin_run(*arguments)

    async with site.plant() as plant, site.daemon() as bot:
        await eventually(lambda: plant.level_mw)
        monkeypatch.setattr(Journal, "begin_run", hang)
        fresh_run = asyncio.create_task(bot.clock._start_fresh_run())
        try:
            await eventually(hung.is_set)
            with pytest.raises(OperationError, match="daily recording"):
                await acting.halt(bot, "a drill", "test")
            await eventually(lambda: not plant.level_mw)
        finally:
            mended.set()
            await fresh_run
        assert bot.engine.fail_safe.halt_reason
        await eventually(lambda: not site.is_steering())


async def test_paper_sends_no_set_point_to_its_broker_and_keeps_its_charge_over_a_restart(site):
    slow = "steering.simulation.report_seconds=300", "steering.rehearsal=false"
    async with site.daemon(*slow, live=False) as bot:
        await eventually(lambda: bot.engine.fleet.status("cell").level_mw)
        await eventually(lambda: all(feed.up for feed in bot.feeds()))
        site.ahead_ms += 26 * MINUTE
        await eventually(lambda: site.facts(PlantMetered))
    left_mwh = site.facts(SetPointSent)[-1].flows.stored_mwh
    assert abs(left_mwh - 2) > 0.1
    site.ahead_ms += HOUR
    async with site.daemon(*slow, live=False) as bot:
        await eventually(lambda: bot.engine.fleet.status("cell").is_heard)
        assert bot.engine.fleet.trackers["cell"].report.stored_mwh == pytest.approx(
            left_mwh, abs=0.005
        )
    assert "plant_reading" not in site.alerts()
    assert site.set_points == []
    assert_reproduced(site)


async def test_the_plant_of_a_killed_bot_lets_go_when_its_set_point_expires(broker, tmp_path):
    site = Site(tmp_path, broker.port)
    async with site.overheard(), site.plant() as plant:
        async with site.live_process() as bot:
            await eventually(lambda: plant.level_mw or bot.returncode is not None, 240)
            assert bot.returncode is None, (tmp_path / "run.log").read_text()
            bot.kill()
        await eventually(
            lambda: site.is_steering() and site.set_points[-1]["level_mw"] == plant.level_mw
        )
        last = site.set_points[-1]
        assert last["level_mw"] in {fact.set_point.power_mw for fact in site.facts(SetPointSent)}
        site.ahead_ms = from_iso(last["until"]) + SECOND - site.now()
        await eventually(lambda: not plant.level_mw)
    assert "the plant is simulated" in (tmp_path / "run.log").read_text()


async def test_doctor_hears_the_plant_command_and_steers_nothing(broker, tmp_path, poise):
    site = Site(tmp_path, broker.port)
    async with site.overheard(), site.process("plant") as plant:
        done = await asyncio.to_thread(poise, "doctor", site.file, cwd=tmp_path)
        plant.send_signal(signal.SIGINT)
        assert await plant.wait() == 0
    assert "reports 0 MW, 2 MWh stored" in done.stdout
    assert "cell: 0.000 MW, 2.000 MWh stored" in (tmp_path / "plant.log").read_text()
    assert site.set_points == []


def config(*overrides, without=""):
    return parse_config(tomllib.loads(CONFIG.format(port=1).replace(without, "")), overrides)


@pytest.mark.parametrize(
    ("overrides", "without", "advice"),
    [
        ([], "in_balancing_mechanism = false", r"= false in \[assets.cell\]"),
        (["assets.cell.in_balancing_mechanism=true"], "", "on paper only"),
        (["feeds.elexon={}"], 'feeds.mqtt = { host = "127.0.0.1", port = 1 }', r"\[feeds.mqtt\]"),
    ],
)
def test_a_live_config_that_may_not_or_cannot_steer_is_refused(overrides, without, advice):
    with pytest.raises(InputError, match=advice):
        check_can_go_live(config(*overrides, without=without))


@pytest.mark.parametrize(
    ("code", "can_restore", "said"),
    [("jp", True, "does not allow"), ("be", False, "can_restore_balance"), ("be", True, None)],
)
def test_a_live_bot_says_where_it_may_only_cover(code, can_restore, said):
    changes = f"market.code={code}", f"can_restore_balance={str(can_restore).lower()}"
    settings = config(
        *changes, "steering.rehearsal=false", without="in_balancing_mechanism = false"
    )
    check_can_go_live(settings)
    cautions = steering_cautions(spec_for(settings, NOON), live=True)
    assert [said in each for each in cautions] == [True] * bool(said)
    assert steering_cautions(spec_for(settings, NOON), live=False) == []
