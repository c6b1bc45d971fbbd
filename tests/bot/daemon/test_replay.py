"""The real `poise run --replay`, as a process."""

import json
import random
import resource
import signal
import socket
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager
from decimal import Decimal

import pytest
from msgspec.structs import replace

from counterpoise.adapters.storage.sqlite import checksum
from counterpoise.bot.engine.facts import DecisionMade, FillBooked, Mode, OrderChanged, OrderState
from counterpoise.bot.journal import codec
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Progress
from counterpoise.bot.journal.schema import FACTS
from counterpoise.bot.journal.seal import claim_if_new
from counterpoise.bot.monitoring.status import read_status
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, from_iso
from tests import simulated
from tests.conftest import POISE, ROOT

pytestmark = pytest.mark.slow


GB_2024 = ROOT / "deploy/examples/gb-2024.toml"
DAYS = (str(simulated.FIRST), str(simulated.LAST))
CAUTION = "The exchange is simulated."
START = from_iso(f"{DAYS[0]}T00:00Z")


@pytest.fixture(scope="module")
def bot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    (folder / "bot.toml").write_text(f'cautions = ["{CAUTION}"]\n{simulated.CONFIG}')
    return folder / "bot.toml", "--store", simulated.write_store(folder / "store")


@pytest.fixture(scope="module")
def finished(bot, poise, tmp_path_factory):
    state = tmp_path_factory.mktemp("finished")
    poise("run", *bot, "--state", state, "--replay", *DAYS)
    return state


@contextmanager
def daemon(*arguments, **options):
    command = [POISE, "run", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, process):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def clock(state):
    try:
        with Journal(state) as journal:
            return getattr(journal.note(Progress), "clock", 0)
    except InputError:
        return 0


def facts(state, kind):
    with Journal(state) as journal:
        return [fact for fact in journal.facts() if isinstance(fact, kind)]


def status(state):
    with Journal(state) as journal:
        return read_status(journal)


def assert_same_as_backtest(poise, bot, days, state, folder):
    poise("report", "--state", state, "--out", folder / "replay")
    poise("backtest", *bot, "--from", days[0], "--to", days[1], "--out", folder / "backtest")
    for name in ("periods.csv", "forecasts.csv"):
        assert (folder / "replay" / name).read_text() == (folder / "backtest" / name).read_text()


def test_a_gb_replay_equals_the_backtest_across_the_spring_clock_change(poise, gb_store, tmp_path):
    bot, days = (GB_2024, "--store", gb_store), ("2024-03-30", "2024-04-01")
    poise("run", *bot, "--state", tmp_path / "state", "--replay", *days)
    assert_same_as_backtest(poise, bot, days, tmp_path / "state", tmp_path)


def test_a_gb_replay_killed_at_random_equals_the_backtest_in_autumn(poise, gb_store, tmp_path):
    bot, days, state = (GB_2024, "--store", gb_store), ("2024-10-26", "2024-10-28"), tmp_path / "s"
    replay, chance = (*bot, "--state", state, "--replay", *days), random.Random(3)
    for _ in range(4):
        goal = max(clock(state), from_iso("2024-10-26T00:00Z")) + chance.randrange(DAY // 2)
        with daemon(*replay, "--speed", 40_000) as process:
            wait_for(lambda: clock(state) > goal, process)  # noqa: B023
            time.sleep(chance.random() / 4)
    assert clock(state) < from_iso("2024-10-29T00:00Z")
    poise("run", *replay)
    assert_same_as_backtest(poise, bot, days, state, tmp_path)
    sent = [f.order.contract for f in facts(state, OrderChanged) if f.state is OrderState.SENT]
    assert len(sent) == len(set(sent)) > 50
    assert "Ran 146 decisions again" in poise("verify", "--state", state).stdout


def test_a_halt_survives_a_restart_until_resume(bot, poise, tmp_path):
    state = tmp_path / "state"
    replay = (*bot, "--state", state, "--replay", *DAYS, "--speed", 2000)
    notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    notices.bind("")
    environment = {"NOTIFY_SOCKET": "@" + notices.getsockname()[1:].decode()}
    with notices, daemon(*replay, env=environment) as process:
        wait_for(lambda: clock(state) > START, process)
        assert (notices.recv(99), notices.recv(99)) == (b"READY=1", b"WATCHDOG=1")
        assert (
            "halted: [b]fire drill"
            in poise("halt", "--state", state, "--reason", "[b]fire drill").stdout
        )
        assert "already running" in poise("run", *replay, code=1).stderr
    halted_at = clock(state)
    with daemon(*replay) as process:
        wait_for(lambda: facts(state, DecisionMade)[-1].at > halted_at, process)
        decision = facts(state, DecisionMade)[-1]
        assert (decision.mode, decision.trade_mwh) == (Mode.HALTED, 0)
        assert decision.quantiles
        poise("resume", "--state", state)
        wait_for(lambda: facts(state, DecisionMade)[-1].mode is Mode.TRADING, process)
        process.send_signal(signal.SIGTERM)
        logs = [json.loads(line) for line in process.communicate(timeout=120)[1].splitlines()]
        assert process.returncode == 0
    assert logs[-1]["message"].startswith("Stopped")
    assert "not running" in poise("halt", "--state", state).stdout
    assert status(state)["mode"] == "halted"
    assert "Differences: 0" in poise("verify", "--state", state).stdout


def test_a_full_disk_halts_the_bot_and_loses_nothing(bot, poise, tmp_path):
    state = tmp_path / "state"
    replay = (*bot, "--state", state, "--replay", *DAYS)
    unlimited = (resource.RLIM_INFINITY,) * 2

    def fill_disk(process):
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (4096, unlimited[1]))
        assert any("Cannot write the journal" in line for line in process.stderr)

    with daemon(*replay, "--speed", 3000) as process:
        wait_for(lambda: clock(state) > START and facts(state, FillBooked), process)
        fill_disk(process)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, unlimited)
        wait_for(lambda: status(state)["mode"] == "halted", process)
        poise("resume", "--state", state)
        fill_disk(process)
    assert status(state)["mode"] == "halted", "though the halt could not be written"
    poise("run", *replay)
    assert "journal write failed" in status(state)["halt_reason"]
    periods = [fact.period for fact in facts(state, DecisionMade)]
    assert periods == list(range(START, periods[-1] + 1, simulated.GB.calendar.period_ms))
    assert not status(state)["open_orders"]


def test_a_replay_that_is_stopped_cleanly_equals_the_backtest(bot, poise, tmp_path):
    bot, state = (*bot, "--set", "intraday.decide_minutes_before=60"), tmp_path / "state"
    replay = (*bot, "--state", state, "--replay", *DAYS)
    with daemon(*replay, "--speed", 20_000) as process:
        wait_for(lambda: clock(state) > START, process)
        process.terminate()
        assert process.wait(120) == 0
    poise("run", *replay)
    assert_same_as_backtest(poise, bot, DAYS, state, tmp_path)


def test_a_finished_replay_has_nothing_left_to_do(bot, poise, finished):
    before = facts(finished, DecisionMade)
    assert "Finished" in poise("run", *bot, "--state", finished, "--replay", *DAYS).stdout
    assert facts(finished, DecisionMade) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--replay", *DAYS, "--live"), "always on paper"),
        (("--replay", DAYS[0], DAYS[0]), "is for the span"),
        (("--replay", *DAYS, "--set", "portfolio=other"), "is for the portfolio"),
        (("--replay", *DAYS, "--set", "market.lot_mw=1"), "is for the units"),
        (("--set", "feeds.mqtt.port=1"), "is for the mode replay, not paper"),
        (("--live",), "needs live = true"),
        (("--live", "--set", "live=true"), "Set order_mw, gross_mwh, price_collar, daily_loss"),
        (("--set", "optimistic=true"), "can backtest or replay only"),
        ((), "has no feed"),
    ],
)
def test_a_run_that_does_not_fit_is_refused(bot, poise, finished, arguments, message):
    assert message in poise("run", *bot, "--state", finished, *arguments, code=2).stderr


def test_explain_tells_a_periods_story(poise, finished):
    period = "2024-04-01T12:00:00Z"
    story = json.loads(poise("explain", "2024-04-01 13:10", "--state", finished, "--json").stdout)
    decision, settlement = story["facts"][0], story["facts"][-1]
    assert story["period"] == decision["period"] == settlement["period"] == period
    assert settlement["intraday_mwh"] == pytest.approx(decision["trade_mwh"])
    assert "last_imbalance_price" in poise("explain", period, "--state", finished).stdout
    assert (
        "clocks changed" in poise("explain", "2024-03-31T01:30", "--state", finished, code=2).stderr
    )
    assert "has nothing on" in poise("explain", "2020-01-01", "--state", finished, code=2).stderr


def test_verify_shows_a_decision_that_differs(poise, finished, tmp_path):
    with (
        closing(sqlite3.connect(finished / "journal.sqlite")) as source,
        closing(sqlite3.connect(tmp_path / "journal.sqlite")) as copy,
    ):
        source.backup(copy)
        row, body = copy.execute(
            "SELECT id, body FROM facts WHERE kind = 'DecisionMade'"
        ).fetchone()
        changed = codec.encode(replace(codec.decode_fact(body), trade_mwh=77.0))
        copy.execute("UPDATE facts SET body = ? WHERE id = ?", (changed, row))
        copy.create_function("checksum", -1, checksum)
        copy.execute(FACTS.migration[-1])
        copy.commit()
    done = poise("verify", "--state", tmp_path, code=1)
    assert "trade_mwh: was 77.0" in done.stdout
    assert "Differences: 1." in done.stdout


def test_status_and_explain_repeat_the_configs_cautions(poise, finished):
    for command in (["status"], ["explain", f"{DAYS[0]}T12:00Z"]):
        assert CAUTION in poise(*command, "--state", finished).stdout


def test_status_and_the_report_agree_on_profit(poise, finished, tmp_path):
    poise("report", "--state", finished, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_float=Decimal)
    shown = json.loads(poise("status", "--state", finished, "--json").stdout, parse_float=Decimal)
    assert shown["pnl"] == summary["pnl"] != 0
    assert "No bot has run" in poise("status", "--state", tmp_path, code=2).stderr


def test_a_halt_during_the_first_start_is_taken_before_any_order(bot, poise, tmp_path):
    claim_if_new(tmp_path)
    with Journal(tmp_path, create=True), closing(StateLock(tmp_path)) as lock:
        lock.acquire()  # As a daemon does, before it loads its history.
        said = poise("halt", "--state", tmp_path, "--reason", "wrong config").stdout
    assert "will halt before it trades" in said
    poise("run", *bot, "--state", tmp_path, "--replay", DAYS[0], DAYS[0])
    with Journal(tmp_path) as journal:
        (halt,) = read_status(journal)["halts"]
        assert not any(isinstance(fact, OrderChanged) for fact in journal.facts_since(0))
    assert halt["reason"].startswith("wrong config")
    assert from_iso(halt["at"]) > START - 2 * DAY
