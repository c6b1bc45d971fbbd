"""Returns plant to its schedule when it may not be steered, and says when it misbehaves."""

from counterpoise.bot.engine.facts import STEERING
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.plants.fleet import Fleet
from counterpoise.bot.engine.plants.tracker import PlantTracker
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.market.events import PlantReported
from counterpoise.market.instants import HOUR, NEVER, SECOND, Instant

QUIET = "plant_quiet"
NOT_FOLLOWING = "plant_not_following"
BAD_READING = "plant_reading"

_REPEAT_MS = HOUR


class PlantSupervisor:
    def __init__(self, fleet: Fleet, fail_safe: FailSafe, outbox: Outbox) -> None:
        self._fleet = fleet
        self._fail_safe = fail_safe
        self._outbox = outbox
        self._started_at: Instant = NEVER
        self._alerted_at: dict[tuple[str, str], Instant] = {}
        self.troubles: dict[str, tuple[str, str]] = {}
        """By plant, the kind of alert that stands, and its message."""
        self.next_due: Instant = NEVER

    def start(self) -> None:
        self._started_at = self._outbox.now
        self.watch()
        self._fleet.resend()

    def obstacle(self, name: str) -> str | None:
        """Why the plant must be left to its schedule."""
        fail_safe = self._fail_safe
        if fail_safe.halt_reason is not None:
            return f"halted: {fail_safe.halt_reason}"
        if fail_safe.stopping:
            return "the bot is stopping"
        if not self._fleet.trackers[name].is_heard:
            return "the plant is not reporting"
        return fail_safe.stopped_desks.get(STEERING)

    def hear(self, report: PlantReported) -> bool:
        """Whether it tells of something that the plan did not expect."""
        tracker = self._fleet.trackers.get(report.asset)
        if tracker is None:
            return False
        before = tracker.is_heard, tracker.strays, tracker.storage
        reckoned_mwh = tracker.stored_mwh or 0
        if fault := tracker.hear(report):
            self._alert(report.asset, BAD_READING, f"has a reading set aside: {fault}")
        corrected = abs((tracker.stored_mwh or 0) - reckoned_mwh) > tracker.plant.energy_mwh / 100
        return corrected or before != (tracker.is_heard, tracker.strays, tracker.storage)

    def watch(self) -> None:
        """Call after every event."""
        now, due, self.next_due = self._outbox.now, self.next_due, NEVER
        for name, tracker in self._fleet.trackers.items() if self._started_at <= now else ():
            if tracker.at < now:  # A book event, which changes nothing here.
                self.next_due = due
                return
            if obstacle := self.obstacle(name):
                self._fleet.send(name, None, obstacle)
            quiet_at = max(tracker.heard_at, self._started_at) + tracker.plant.quiet_ms
            self._note(tracker, self._trouble(tracker, quiet_at <= now))
            if now < quiet_at < self.next_due:
                self.next_due = quiet_at

    def _trouble(self, tracker: PlantTracker, quiet: bool) -> tuple[str, str] | None:
        plant, report = tracker.plant, tracker.report
        if quiet:
            what = "power and charge" if plant.storage else "output"
            return QUIET, (
                f"has not reported its {what} for {plant.quiet_ms / SECOND:g} s, so it is left to "
                "its schedule"
            )
        if report and tracker.strays:
            reported = report.cap_mw if report.power_mw is None else report.power_mw
            return NOT_FOLLOWING, (
                f"is not following its set-point: it was asked for {tracker.asked_mw:.2f} MW, and "
                f"reports {reported:.2f} MW"
            )
        return None

    def _note(self, tracker: PlantTracker, trouble: tuple[str, str] | None) -> None:
        name = tracker.plant.name
        if trouble is None:
            self.troubles.pop(name, None)
            return
        if self.troubles.get(name, ("",))[0] != trouble[0]:
            self._alert(name, *trouble)
        self.troubles[name] = trouble

    def _alert(self, name: str, kind: str, what: str) -> None:
        now = self._outbox.now
        if now >= self._alerted_at.get((name, kind), -NEVER) + _REPEAT_MS:
            self._alerted_at[name, kind] = now
            self._outbox.alert(kind, f"The plant {name or 'of the asset'} {what}.")
