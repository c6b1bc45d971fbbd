"""The daemon's part, on a machine that crashes, sleeps, and has a bad clock and a bad disk.

The rules on time and on writing before sending are the daemon's own classes.
"""

import msgspec

from counterpoise.bot.engine.facts import AnyFact
from counterpoise.bot.engine.orders.write_ahead import HUNG_MS, WriteAhead
from counterpoise.bot.engine.session import Session
from counterpoise.bot.engine.timekeeper import Timekeeper
from counterpoise.market.commands import ResyncBook
from counterpoise.market.events import ClockChecked, HaltRequested, ResumeRequested
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, SECOND
from counterpoise.market.orders import Segment
from tests.bot.engine.faults.scene import STORM_MS, moments

_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(AnyFact).decode
_CHECK_MS = 20 * SECOND


class Machine:
    """The agenda's time is the true time, and serves as the steady clock."""

    def __init__(self, agenda, rng, exchange, judge, new_engine):
        self.agenda, self.rng, self.exchange, self.judge = agenda, rng, exchange, judge
        self._new_engine = new_engine
        self.on_start = []
        self.journal, self.session, self.asleep = [], None, False
        self._clock_error_ms, self._checks_clock = 0, False
        self._disk = None

    def plan_faults(self):
        rng, plan = self.rng, self.agenda.plan
        for at in moments(rng):
            plan(at, self.crash)
        for at in moments(rng, (0, 0, 1, 2)):
            plan(at, self._break_disk, rng.choice(("full", "hung")), rng.randrange(20 * SECOND))
        steps, sleeps = moments(rng, (0, 0, 0, 1)), moments(rng, (0, 0, 0, 0, 1))
        for at in steps:
            plan(at, self._step_clock, rng.choice((-1, 1)) * rng.choice((MINUTE, 3 * HOUR, DAY)))
            plan(at + rng.choice((4 * SECOND, 3 * MINUTE)), self._step_clock, 0)
        for at in sleeps:
            plan(at, self._sleep, rng.randint(35, 120) * SECOND)
        self._checks_clock = bool(steps or sleeps)
        for at in range(0, STORM_MS + 4 * MINUTE, _CHECK_MS) if self._checks_clock else ():
            plan(at, self._check_clock)
        plan(STORM_MS + 4 * MINUTE, setattr, self, "_checks_clock", False)

    @property
    def running(self):
        return self.session is not None and not self.asleep

    @property
    def due(self):
        return self.session.due if self.running else NEVER

    def start(self):
        """On the right clock and a sound disk, as the daemon would refuse to start otherwise."""
        now, facts = self.agenda.now, [_decode(each) for each in self.journal]
        self._clock_error_ms, self._disk = 0, None
        self._keeper, self._clock_found = Timekeeper(now, now), None
        self._write_ahead, self._unwritten, self._writing = WriteAhead(), [], None
        self._failed = False
        self.judge.restarted(facts)
        self.session = session = Session(self._new_engine(now), {}, self._on_fact)
        session.start(facts)
        self.judge.check_restored(session.engine)
        while session.fits:
            session.schedule(session.engine.models.fit(session.fits.pop(), session.engine.history))
        self.exchange.connect()
        self._check_clock()
        for action in (self._commit, *self.on_start):
            action()

    def crash(self):
        if self.running:
            self.exchange.seen["crash"] += 1
            self.session = None
            self.judge.interrupted()
            self.exchange.disconnect()
            self.agenda.plan(self.rng.randrange(MINUTE), self.start)

    def deliver(self, event):
        """Says whether the bot was there to hear it."""
        if heard := self.running:
            self._dispatch(event)
            self._commit()
        return heard

    def resume(self):
        if self.running and not self._failed and self._writing is None:
            self.judge.resumed()
            self.deliver(ResumeRequested(0))

    def tick(self):
        self.agenda.now = max(self.session.due, self.agenda.now)
        self.session.run_due(self._now())
        self._commit()

    def _now(self):
        return max(self._keeper.time_at(self.agenda.now), self.session.now)

    def _dispatch(self, event):
        self.session.dispatch(msgspec.structs.replace(event, at=self._now()))

    def _on_fact(self, fact):
        self._unwritten.append(fact)
        self.judge.note(fact)

    def _commit(self):
        while self.running and (self._unwritten or self.session.outgoing):
            outgoing, self.session.outgoing = self.session.outgoing, []
            self._send(self._write_ahead.admit(outgoing))
            if not self.running or self._writing is not None:
                break
            self._write_ahead.begin_write()
            if self._disk == "full":
                self._fail()
                break
            self._writing, self._unwritten = self._unwritten, []
            if self._disk == "hung":
                self.agenda.plan(HUNG_MS, self._give_up, self._writing)
            else:
                self._finish_write()
        if self.running:
            self.judge.check_cancels_left()

    def _finish_write(self):
        if self.exchange.happens("crash_before_journal"):
            self.crash()
            return
        self.journal += map(_encode, self._writing)
        self.judge.journalled(self._writing)
        self._writing, self._failed = None, False
        orders, rejections = self._write_ahead.written(self.session.engine.orders.open)
        self._send(orders)
        for rejection in rejections if self.running else ():
            self._dispatch(rejection)

    def _give_up(self, write):
        if self.running and self._writing is write:
            self._fail()

    def _fail(self):
        self._failed = True
        self.exchange.seen["failed_write"] += 1
        for event in self._write_ahead.failed("a bad disk"):
            self._dispatch(event)
        outgoing, self.session.outgoing = self.session.outgoing, []
        self._send(self._write_ahead.admit(outgoing))
        self.judge.check_halted()

    def _send(self, commands):
        for command in commands:
            if self.running and self.exchange.happens("crash_before_sending"):
                self.crash()
            to_exchange = (
                not isinstance(command, ResyncBook) and command.segment is Segment.INTRADAY
            )
            if self.running and to_exchange:
                self.judge.check_leaving(command)
                self.exchange.receive(command)

    def _break_disk(self, how, duration_ms):
        if self.running and not self._disk:
            self.exchange.seen[f"{how}_disk"] += 1
            self._disk = how
            self.agenda.plan(duration_ms, self._mend_disk)
            if self.rng.random() < 0.5:
                halt = HaltRequested(0, "a drill")
                self.agenda.plan(self.rng.randint(0, duration_ms), self.deliver, halt)
            self.agenda.plan(duration_ms + self.rng.randrange(MINUTE), self.resume)

    def _mend_disk(self):
        self._disk = None
        if self.running and self._writing is not None:
            self._finish_write()
        self._commit()

    def _step_clock(self, error_ms):
        if self.running or not error_ms:
            self._clock_error_ms = error_ms
            self._check_clock()
        if self.running and error_ms:
            self.exchange.seen["clock_step"] += 1
            self.judge.expect_alert("clock_step")

    def _check_clock(self):
        if not self.running:
            return
        now = self.agenda.now
        found = self._keeper.check(now + self._clock_error_ms, now) if self._checks_clock else None
        faults = (found.step, found.stall) if found else (None, None)
        self.judge.allow_only_balancing("the clock is wrong", bool(self._clock_error_ms))
        if faults != self._clock_found:
            self._clock_found = faults
            self.deliver(ClockChecked(0, *faults))

    def _sleep(self, duration_ms):
        if self.running and not self._disk:
            self.exchange.seen["suspension"] += 1
            self.asleep = True
            self.judge.interrupted()
            self.exchange.disconnect()
            self.agenda.plan(duration_ms, self._wake)

    def _wake(self):
        self.asleep = False
        self._check_clock()
        self.judge.expect_alert("stalled")
        if self.running:
            # The socket is found dead only now.
            self.exchange.connected = True
            self.exchange.disconnect()
            self.exchange.connect()
            for action in self.on_start:
                action()
