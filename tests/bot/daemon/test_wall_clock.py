"""The daemon on a real-time clock that the test sets, with a feed that the test drives."""

import asyncio
import threading
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.cli.handlers.admit import admit_values
from counterpoise.bot.daemon import launch as launching
from counterpoise.bot.daemon import wall_clock
from counterpoise.bot.daemon.connections import Connections
from counterpoise.bot.daemon.launch import LaunchOptions, opened
from counterpoise.bot.daemon.service import DaemonService
from counterpoise.bot.engine.facts import (
    DecisionMade,
    FillBooked,
    Mode,
    ModeChanged,
    OrderChanged,
    OrderState,
    PeriodSettled,
    ValueSetAside,
)
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.restarted import stopped_engine
from counterpoise.bot.journal.settings_history import settings_eras
from counterpoise.bot.journal.verify import verify
from counterpoise.bot.monitoring.monitor import Monitor
from counterpoise.market.actions import Reload
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.events import Observation, Observed, VenueReconciled
from counterpoise.market.history import with_known_at
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, from_iso
from counterpoise.market.orders import Segment
from counterpoise.market.series import Batch
from counterpoise.strategies.forecasters.two_step import TwoStep
from tests import simulated
from tests.bot import acting

pytestmark = pytest.mark.slow


BEGIN = from_iso("2024-03-30T11:40Z")
NOON = BEGIN + 20 * MINUTE


class Rig:
    name = "test"

    def __init__(self, folder):
        self.folder, self.now, self.crashes, self.emit = folder, BEGIN, 0, None
        past = []
        for batch in simulated.market().batches():
            known = with_known_at(batch, simulated.GB).known_at <= BEGIN
            past.append(Batch(batch.series, batch.start[known], batch.value[known]))
        simulated.write_store(folder / "store", past)

    async def run(self, emit):
        if self.crashes:
            self.crashes -= 1
            raise RuntimeError("boom")
        self.emit = emit
        self.listening = True
        try:
            await asyncio.Future()
        finally:
            self.listening = False

    def publish(self, at, period, **values):
        self.now = at
        self.emit(Observed(0, tuple(Observation(name, period, v) for name, v in values.items())))

    @asynccontextmanager
    async def running(self, *overrides):
        self.emit = None
        config = simulated.config("feeds.mqtt.port=1", *overrides)
        with opened(
            LaunchOptions(config, self.folder / "store", self.folder / "state")
        ) as instance:
            service = DaemonService(instance, lambda: self.now)
            task = asyncio.create_task(service.run())
            try:
                await until(lambda: task.done() or (self.emit and self.is_ready(service)))
                yield service
            finally:
                service.stop.set()
                await task

    def is_ready(self, service):
        """A fit takes effect only once the clock has moved on."""
        self.now += 1
        return not service.unready()

    def facts(self, kind):
        with Journal(self.folder / "state") as journal:
            return [fact for fact in journal.facts() if isinstance(fact, kind)]


async def until(condition):
    async with asyncio.timeout(240):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@pytest.fixture
def rig(tmp_path, monkeypatch):
    rig = Rig(tmp_path)
    monkeypatch.setattr(launching, "wall_clock", lambda: rig.now)
    monkeypatch.setattr(launching, "connect", lambda *_, **__: Connections([rig]))
    return rig


async def test_a_period_is_traded_settled_and_resettled_across_restarts(rig):
    sign = "strategy.name=follow_sign"
    async with rig.running(sign):
        rig.now = NOON - 15 * MINUTE + 2 * SECOND
        await until(lambda: rig.facts(OrderChanged))
    async with rig.running(sign):
        rig.publish(NOON + 31 * MINUTE, NOON, intraday_index=50.0, intraday_volume_mwh=900.0)
        rig.publish(NOON + 52 * MINUTE, NOON, imbalance_price=80.0)
    rig.now = NOON + DAY
    async with rig.running(sign):
        rig.publish(NOON + DAY + MINUTE, NOON, imbalance_price=80.0)
        rig.publish(NOON + DAY + 2 * MINUTE, NOON, imbalance_price=90.0)
    first, second = (fact for fact in rig.facts(PeriodSettled) if fact.period == NOON)
    assert abs(first.imbalance_mwh) == 5
    assert second.pnl - first.pnl == 10 * first.imbalance_mwh
    with Store(rig.folder / "store", simulated.GB) as store:
        (prices,) = store.load(NOON, NOON + 1, ["imbalance_price"])
    np.testing.assert_array_equal(prices.known_at, [NOON + 52 * MINUTE, NOON + DAY + 2 * MINUTE])
    with Journal(rig.folder / "state") as journal:
        verdict = verify(journal, lambda _: None)
    assert (verdict.decisions > 0, verdict.differing) == (True, 0)


async def test_after_a_stall_nothing_is_traded_past_its_gate(rig):
    async with rig.running("strategy.name=follow_sign") as service:
        rig.now = NOON + 25 * MINUTE
        await until(lambda: service.runner.session.now == rig.now)
    assert not [fact for fact in rig.facts(OrderChanged) if fact.state is OrderState.SENT]


async def test_a_late_backlog_does_not_look_fresh(rig):
    async with rig.running() as service:
        fail_safe = service.engine.fail_safe
        rig.publish(NOON + 6 * HOUR, NOON, imbalance_price=80.0)
        assert list(fail_safe.causes) == ["stale_data"]
        rig.publish(rig.now + SECOND, NOON + 5 * HOUR, imbalance_price=80.0)
        assert fail_safe.mode is Mode.TRADING


async def test_a_restart_recalls_the_mode_however_long_ago_it_changed(rig, monkeypatch):
    async with rig.running():
        rig.publish(NOON + 6 * HOUR, NOON, imbalance_price=80.0)
        rig.publish(NOON + 4 * DAY, NOON, imbalance_price=81.0)
    recalled = []
    monkeypatch.setattr(Monitor, "restore", lambda _, facts: recalled.extend(facts))
    async with rig.running():
        pass
    assert [fact.mode for fact in recalled if isinstance(fact, ModeChanged)] == [Mode.REDUCE_ONLY]


async def test_a_feed_that_crashes_is_restarted(rig):
    rig.crashes = 2
    async with rig.running() as service:
        (state,) = service.feeds()
    assert (state.up, state.restarts, state.error) == (True, 2, "RuntimeError: boom")


async def test_a_slow_fit_and_a_slow_disk_leave_the_loop_turning(rig, monkeypatch):
    fit, add_facts, released = TwoStep.fit, Journal.add_facts, threading.Event()
    waiting = set()

    def slowly(work):
        return lambda *arguments: (waiting.add(work), released.wait(240), work(*arguments))[-1]

    async with rig.running() as service:
        monkeypatch.setattr(TwoStep, "fit", slowly(fit))
        monkeypatch.setattr(Journal, "add_facts", slowly(add_facts))
        midnight = from_iso("2024-03-31T00:00Z")
        rig.now = midnight + SECOND
        await until(lambda: len(waiting) == 2)
        rig.publish(midnight + 2 * SECOND, midnight - HOUR, imbalance_price=61.0)
        assert service.engine.view.value("imbalance_price", midnight - HOUR) == 61
        released.set()


async def test_old_recordings_go_while_the_facts_stay_and_the_rest_verifies(rig):
    async with rig.running("recording.keep_days=1") as service:
        for day in range(4):
            engine = service.engine
            rig.now = NOON + day * DAY - 18 * MINUTE
            if day:
                await until(lambda: service.engine is not engine and rig.is_ready(service))  # noqa: B023
            rig.now = NOON + day * DAY - 15 * MINUTE + SECOND
            await until(lambda: len(rig.facts(DecisionMade)) == day + 1)  # noqa: B023
    with Journal(rig.folder / "state") as journal:
        verdict = verify(journal, lambda _: None)
    assert verdict.since > BEGIN
    assert (0 < verdict.decisions < 4, verdict.differing) == (True, 0)


async def test_a_reload_holds_in_the_next_days_engine_and_for_a_stopped_bot(rig):
    file, overrides = rig.folder / "bot.toml", ("feeds.mqtt.port=1", "strategy.name=follow_sign")
    file.write_text(simulated.CONFIG + "[limits]\nposition_mw = 3")
    async with rig.running(*overrides[1:]) as service:
        instance, engine = service.runner.instance, service.engine
        instance.launch = replace(instance.launch, config_file=file, overrides=overrides)
        await service.act(acting.asked(Reload()))
        with Journal(rig.folder / "state") as journal:
            assert stopped_engine(journal).mandate.limits.position_mw == 3
        rig.now = NOON + DAY - 18 * MINUTE
        await until(lambda: service.engine is not engine and rig.is_ready(service))
        assert service.engine.mandate.limits.position_mw == 3
    with Journal(rig.folder / "state") as journal:
        assert [era.config.limits.position_mw for era in settings_eras(journal)] == [10, 3]
        assert verify(journal, lambda _: None).differing == 0


async def test_a_paper_order_outlives_an_outage_and_fills_from_the_backfill(rig):
    async with rig.running("strategy.name=follow_sign"):
        rig.now = NOON - 15 * MINUTE + SECOND
        await until(lambda: rig.facts(OrderChanged))
    rig.now = NOON + DAY
    with pytest.raises(InputError, match="open intraday orders"):
        async with rig.running(
            "strategy=", "day_ahead.strategy.name=standing", "day_ahead.strategy.side=sell"
        ):
            pass
    async with rig.running("strategy.name=follow_sign"):
        rig.publish(rig.now + MINUTE, NOON, intraday_index=50.0, intraday_volume_mwh=900.0)
    assert [fact.fill.contract.start for fact in rig.facts(FillBooked)] == [NOON]


async def test_a_running_bot_takes_up_what_is_imported(rig, monkeypatch):
    monkeypatch.setattr(wall_clock, "_IMPORTS_SECONDS", 0.05)
    async with rig.running() as service:
        history = service.engine.history
        rig.publish(NOON + HOUR, NOON, imbalance_price=80.0)
        with Store(rig.folder / "store", simulated.GB) as store:
            store.add([Batch("system_imbalance_mwh", np.array([NOON]), np.array([7.0]))], "test")
        await until(lambda: history.view(rig.now).value("system_imbalance_mwh", NOON) == 7)
        assert history.view(rig.now).value("imbalance_price", NOON) == 80


@pytest.mark.parametrize("delay", [0, 0.05, 0.2])
async def test_a_halt_and_a_reading_that_come_during_a_stop_are_kept(rig, delay):
    async with rig.running() as service:
        service.stop.set()
        await asyncio.sleep(delay)
        with Journal(rig.folder / "state") as journal:
            journal.request("halt", "late")
        published = rig.listening
        if published:
            rig.publish(rig.now + 1, NOON, contracted_mwh=7.0)
    async with rig.running() as service:
        assert service.engine.fail_safe.mode is Mode.HALTED
        assert service.engine.view.has("contracted_mwh") == published


async def test_a_failed_read_of_the_journal_writes_no_fact_twice(rig, monkeypatch):
    requests, faults = Journal.requests, [OperationError("I/O error")]

    def flaky(journal):
        if faults and rig.now > NOON:
            raise faults.pop()
        return requests(journal)

    async with rig.running("strategy.name=follow_sign"):
        rig.now = NOON - 15 * MINUTE + SECOND
        await until(lambda: rig.facts(OrderChanged))
        monkeypatch.setattr(Journal, "requests", flaky)
        rig.publish(NOON + 31 * MINUTE, NOON, intraday_index=50.0, intraday_volume_mwh=900.0)
        await until(lambda: rig.facts(ModeChanged))
    assert len(rig.facts(FillBooked)) == 1


async def test_a_mismatch_that_was_resumed_from_does_not_halt_again_after_a_restart(rig):
    for expected in (Mode.HALTED, Mode.TRADING):
        async with rig.running() as service:
            rig.emit(VenueReconciled(0, Segment.INTRADAY, rig.now, ("stranger",), ()))
            assert service.engine.fail_safe.mode is expected
            await acting.resume(service, "test")


async def test_a_clock_behind_the_journal_is_refused(rig):
    async with rig.running():
        pass
    rig.now -= HOUR
    with pytest.raises(InputError, match="ahead of this machine's clock"):
        async with rig.running():
            pass


async def test_a_running_bot_stores_a_wrong_price_and_uses_it_only_once_admitted(rig):
    async with rig.running("strategy.name=follow_sign") as service:
        rig.now = NOON - 15 * MINUTE + 2 * SECOND
        await until(lambda: rig.facts(OrderChanged))
        for minutes in (52, 53):
            rig.publish(NOON + minutes * MINUTE, NOON, imbalance_price=9999.0)
        await until(lambda: rig.facts(ValueSetAside))
        assert service.engine.view.value("imbalance_price", NOON) is None
        state = rig.folder / "state"
        await asyncio.to_thread(
            admit_values, state, "imbalance_price", None, every=True, quietly=True
        )
        assert service.engine.view.value("imbalance_price", NOON) == 9999
    async with rig.running("strategy.name=follow_sign") as service:
        assert service.engine.view.value("imbalance_price", NOON) == 9999
    assert len(rig.facts(ValueSetAside)) == 1
    with Journal(rig.folder / "state") as journal:
        verdict = verify(journal, lambda _: None)
    assert (verdict.decisions > 0, verdict.differing) == (True, 0)
