"""Judges steering by what the plant truly does, which the bot never sees."""

from collections import defaultdict

from counterpoise.adapters.plants.faults import PlantFault
from counterpoise.bot.engine.facts import AlertRaised, SetPointSent
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from tests.bot.engine.faults.plants import DELAY_MS, REPORT_MS
from tests.bot.engine.faults.scene import STEP

OUT_OF_HAND = (PlantFault.IGNORES, PlantFault.OVERRIDDEN)
_NOTICED_MS = 30 * SECOND + 4 * REPORT_MS
_SLACK_MWH = 0.12
"""Both plants running on into the next period for their response time, and their delays."""


class PlantJudge:
    def __init__(self, agenda, site, *, wind_mw, base_mwh, limit_mwh):
        self.agenda, self.site = agenda, site
        self._wind_mw, self._base_mwh, self._limit_mwh = wind_mw, base_mwh, limit_mwh
        self._metered_at = self._upset_at = agenda.now
        self._steered_mwh, self._delivered_mwh = defaultdict(float), 0.0
        self._excused = set()
        """The periods in which the bot could not have kept the position."""
        self._journalled, self._alerts = set(), set()
        self._level_arrived_at = dict.fromkeys(site.plants, 0)
        self._heard_at = dict.fromkeys(site.plants, 0)
        self._obeyed_at = dict.fromkeys(site.plants, agenda.now)
        self._spells = dict.fromkeys(site.plants)
        self._charge_doubtful_at = self._sound_at = agenda.now

    # What the machine tells.

    def restarted(self, _):
        self.interrupted()
        self._alerts.clear()

    def interrupted(self):
        self._upset_at = self.agenda.now

    def note(self, fact):
        if isinstance(fact, AlertRaised):
            self._alerts.add(fact.kind)

    def journalled(self, facts):
        self._journalled |= {fact.set_point for fact in facts if isinstance(fact, SetPointSent)}

    def check_leaving(self, set_point):
        plant = self.site.specs[set_point.asset]
        assert set_point.is_release or set_point in self._journalled, "a level left unrecorded"
        assert -plant.charge_mw <= set_point.power_mw <= plant.capacity_mw, "beyond its rating"

    def check_cancels_left(self):
        """The machine has sent all that it can."""
        site = self.site
        assert site.in_force.keys() == site.plants.keys(), "a start told the plant nothing"
        if site.machine.session.engine.fail_safe.halt_reason is not None:
            assert not any(map(self._is_steered, site.plants)), "steered while halted"

    def check_halted(self):
        assert self.site.machine.session.engine.fail_safe.halt_reason, "not halted"

    def expect_alert(self, *_):
        """The trading schedules judge these."""

    resumed = check_restored = allow_only_balancing = expect_alert

    # What the site tells.

    def arrived(self, set_point):
        if not set_point.is_release:
            self._level_arrived_at[set_point.asset] = set_point.issued_at

    def heard(self, report, fault):
        if fault is not PlantFault.CHARGE_MISSING or report.cap_mw is not None:
            self._heard_at[report.asset] = max(self._heard_at[report.asset], report.at)

    def meter(self):
        """Call before any plant changes its level, and at each period's end."""
        now, since = self.agenda.now, self._metered_at
        self._metered_at, hours = now, (now - since) / HOUR
        for name, plant in self.site.plants.items():
            if self.site.specs[name].storage:
                self._steered_mwh[since // STEP] += plant.level_mw * hours
                self._delivered_mwh += max(plant.level_mw, 0) * hours
            else:
                self._steered_mwh[since // STEP] -= max(self._wind_mw - plant.level_mw, 0) * hours
            if plant.spell.fault in (*OUT_OF_HAND, PlantFault.MODULE_OUT) or not self.site.link_up:
                self._excused.add(since // STEP)

    def inspect(self):
        """Every few seconds."""
        self.meter()
        machine = self.site.machine
        if not (machine.running and self.site.link_up):
            self._upset_at = self.agenda.now
        for name, plant in self.site.plants.items():
            if plant.spell != self._spells[name] and plant.spell.fault:
                self.site.seen[str(plant.spell.fault)] += 1
            self._check_expiry(name, plant)
            self._check_obedience(name, plant)
            if machine.running:
                self._check_silence(name)
            if self.site.specs[name].storage:
                self._check_charge(name, plant)
            self._spells[name] = plant.spell

    def check_periods(self):
        bound = max(self._limit_mwh, abs(self._base_mwh)) + _SLACK_MWH
        for period, steered_mwh in self._steered_mwh.items():
            if period not in self._excused and period < self.agenda.now // STEP:
                self.site.seen["periods_judged"] += 1
                imbalance = self._base_mwh + steered_mwh
                assert abs(imbalance) <= bound, f"a true imbalance of {imbalance:.2f} MWh"
        if self._excused.isdisjoint(self._steered_mwh):
            allowed = self.site.specs["cell"].daily_mwh + _SLACK_MWH / 2
            assert self._delivered_mwh <= allowed, "past its cycle limit"

    def _is_steered(self, name):
        set_point = self.site.in_force.get(name)
        return bool(set_point) and not set_point.is_release and self.agenda.now < set_point.until

    def _check_expiry(self, name, plant):
        spec, sent_at = self.site.specs[name], self._level_arrived_at[name]
        ends = sent_at - sent_at % STEP + STEP + spec.response_ms + DELAY_MS
        if self.agenda.now > ends and plant.spell.fault is not PlantFault.OVERRIDDEN:
            self.site.seen["expiries"] += sent_at > 0 and not self.site.machine.running
            assert plant.level_mw == spec.resting_mw, "a set-point outlived its period"

    def _check_silence(self, name):
        now, quiet_ms = self.agenda.now, self.site.specs[name].quiet_ms
        if now > self._heard_at[name] + quiet_ms:
            assert not self._is_steered(name), "a quiet plant is steered"
        if now > max(self._heard_at[name], self._upset_at) + quiet_ms:
            assert "plant_quiet" in self._alerts, "no alert of a quiet plant"

    def _check_obedience(self, name, plant):
        now, spec, set_point = self.agenda.now, self.site.specs[name], self.site.in_force.get(name)
        has_room = not spec.storage or 0.05 < plant.stored_mwh / spec.energy_mwh < 0.95
        strays = self._is_steered(name) and plant.spell.fault in OUT_OF_HAND and has_room
        strays = strays and abs(plant.level_mw - set_point.power_mw) > 0.2 * spec.rating_mw
        if not strays:
            self._obeyed_at[name] = now
        since = max(self._obeyed_at[name], self._upset_at, set_point.issued_at if strays else 0)
        assert now <= since + _NOTICED_MS, "a disobedient plant is still steered"

    def _check_charge(self, name, plant):
        """A steered battery holds what the bot thinks, once the bot has had time to learn it."""
        now, fault, before = self.agenda.now, plant.spell.fault, self._spells[name]
        if PlantFault.MODULE_OUT in (fault, before and before.fault) and plant.spell != before:
            self._charge_doubtful_at = now
        if fault is None:
            self._sound_at = now
        # After an upset, only sound readings can put the bot right.
        if self._sound_at < max(self._charge_doubtful_at, self._upset_at) + MINUTE:
            return
        if self.site.machine.running and self._is_steered(name):
            spec = self.site.specs[name]
            believed = self.site.machine.session.engine.fleet.status(name).stored_mwh
            wrong = abs(believed - plant.stored_mwh) / spec.energy_mwh
            assert wrong <= 0.15, "steered on a wrong charge"
