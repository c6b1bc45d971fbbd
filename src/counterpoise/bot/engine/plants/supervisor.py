"""Returns plant to its schedule when it may not be steered, and says when it misbehaves."""

from collections.abc import Callable

from counterpoise.bot.engine.facts import STEERING
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.people.takeovers import Takeovers, brief
from counterpoise.bot.engine.plants.fleet import Fleet
from counterpoise.bot.engine.plants.tracker import PlantTracker
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.market.events import PlantReported
from counterpoise.market.instants import HOUR, NEVER, SECOND, Instant

QUIET = "plant_quiet"
NOT_FOLLOWING = "plant_not_following"
BAD_READING = "plant_reading"

_REPEAT_MS = HOUR
_MISSES_TO_RELEASE = 2


class PlantSupervisor:
    def __init__(
        self,
        fleet: Fleet,
        fail_safe: FailSafe,
        takeovers: Takeovers,
        outbox: Outbox,
        on_release: Callable[[], None],
    ) -> None:
        self._fleet = fleet
        self._fail_safe = fail_safe
        self._takeovers = takeovers
        self._outbox = outbox
        self._on_release = on_release
        self._started_at: Instant = NEVER
        self._alerted_at: dict[tuple[str, str], Instant] = {}
        self._left_until: dict[str, Instant] = dict.fromkeys(fleet.trackers, -NEVER)
        self.troubles: dict[str, tuple[str, str]] = {}
        """By plant, the kind of alert that stands, and its message."""
        self.next_due: Instant = NEVER

    def start(self) -> None:
        """The plant may hold a set-point that the journal lacks, or lack one that it holds."""
        self._started_at = self._outbox.now
        for name in self._fleet.trackers:
            self._fleet.send(name, None, "the bot has started", even_if_same=True)

    def obstacle(self, name: str) -> str | None:
        """Why the plant must be left to its schedule."""
        fail_safe, tracker = self._fail_safe, self._fleet.trackers[name]
        if fail_safe.halt_reason is not None:
            return f"halted: {fail_safe.halt_reason}"
        if fail_safe.stopping:
            return "the bot is stopping"
        if pause := self._takeovers.of_plant(name, self._outbox.now):
            return brief(pause)
        if tracker.is_frozen:
            return "the plant's charge reading is frozen"
        if not tracker.is_heard:
            return "the plant is not reporting"
        if self._outbox.now < self._left_until[name]:
            return "the plant is not following its set-points"
        return fail_safe.stopped_desks.get(STEERING)

    def hear(self, report: PlantReported) -> bool:
        """Whether it tells of something that the plan did not expect."""
        name = report.asset
        tracker = self._fleet.trackers.get(name)
        if tracker is None:
            return False
        before, plant = (self.obstacle(name), tracker.strays, tracker.storage), tracker.plant
        reckoned_mwh, expected_mw = tracker.stored_mwh or 0, tracker.expected_mw
        if fault := tracker.hear(report):
            self._alert(name, BAD_READING, f"has a reading set aside: {fault}")
        # Making up for what it seems not to have done would overshoot, if its reports are wrong.
        if tracker.misses >= _MISSES_TO_RELEASE:
            self._left_until[name] = self._fleet.period_end
        return (
            before != (self.obstacle(name), tracker.strays, tracker.storage)
            or abs((tracker.stored_mwh or 0) - reckoned_mwh) > plant.energy_mwh / 100
            or abs(tracker.expected_mw - expected_mw) > plant.rating_mw / 20
        )

    def watch(self) -> None:
        """Call after every event."""
        fleet, now = self._fleet, self._outbox.now
        if not fleet.trackers or now < self._started_at:
            return
        if fleet.at < now:  # After a book event, or a failure.
            if not self._fail_safe.awaits_resume:
                return
            fleet.advance(lambda *_: None)
        self.next_due = NEVER
        for name, tracker in fleet.trackers.items():
            quiet_at = max(tracker.heard_at, self._started_at) + tracker.plant.quiet_ms
            if (trouble := self._trouble(tracker, quiet_at <= now)) or self.troubles:
                self._note(name, trouble)
            if obstacle := self.obstacle(name):
                held = tracker.set_point
                fleet.send(name, None, obstacle)
                if tracker.set_point is not held:
                    self._on_release()  # Another plant's level may have counted on this one's.
            # The two differ after a reading that was measured before the start.
            for due in (quiet_at, tracker.heard_at + tracker.plant.quiet_ms):
                if now < due < self.next_due:
                    self.next_due = due

    def _trouble(self, tracker: PlantTracker, quiet: bool) -> tuple[str, str] | None:
        plant, report = tracker.plant, tracker.report
        if tracker.is_frozen:
            return BAD_READING, (
                "has a frozen charge reading, which stood still while it ran, so it is left to "
                "its schedule"
            )
        if quiet:
            what = "power and charge" if plant.storage else "output"
            return QUIET, (
                f"has not reported a usable {what} for {plant.quiet_ms / SECOND:g} s, so it is "
                "left to its schedule"
            )
        if report and tracker.strays:
            reported = report.cap_mw if report.power_mw is None else report.power_mw
            return NOT_FOLLOWING, (
                f"is not following its set-point: it was asked for {tracker.asked_mw:.2f} MW, and "
                f"reports {reported:.2f} MW"
            )
        if self._outbox.now < self._left_until[plant.name]:
            return self.troubles.get(plant.name)
        return None

    def _note(self, name: str, trouble: tuple[str, str] | None) -> None:
        if trouble is None:
            self.troubles.pop(name, None)
            return
        self._alert(name, *trouble)
        self.troubles[name] = trouble

    def _alert(self, name: str, kind: str, what: str) -> None:
        """Each kind at most once an hour for a plant, and again while it lasts."""
        now = self._outbox.now
        if now >= self._alerted_at.get((name, kind), -NEVER) + _REPEAT_MS:
            self._alerted_at[name, kind] = now
            self._outbox.alert(kind, f"The plant {name or 'of the asset'} {what}.")
