"""One bug for each guard on steering, with words from the complaint that must catch it."""

import math

from msgspec.structs import replace

from counterpoise.bot.engine.orders.write_ahead import WriteAhead
from counterpoise.bot.engine.plants import charge, supervisor
from counterpoise.bot.engine.plants.fleet import Fleet
from counterpoise.bot.engine.plants.limits import SteeringLimits
from counterpoise.bot.engine.plants.supervisor import PlantSupervisor
from counterpoise.bot.engine.plants.tracker import PlantTracker
from counterpoise.market.instants import HOUR
from counterpoise.market.plant import SetPoint
from tests.bot.engine.faults import plants
from tests.bot.engine.faults.planted_bugs import Bug, nothing

_obstacle, _build = PlantSupervisor.obstacle, PlantSupervisor.__init__
_room, _status, _hear = SteeringLimits.room, Fleet.status, PlantTracker.hear
_encode, _admit = plants.encode_set_point, WriteAhead.admit


def overlooking(words):
    def obstacle(self, name):
        found = _obstacle(self, name)
        return None if found and words in found else found

    return obstacle


def silent_start(self):
    self._started_at = self._outbox.now


def keeps_levels_after_a_release(self, commands):
    waiting = dict(self._set_points)
    free = _admit(self, commands)
    self._set_points = waiting | self._set_points
    return free


def lasting(set_point, plant, now):
    longer = set_point if set_point.is_release else replace(set_point, until=now + 2 * HOUR)
    return _encode(longer, plant, now)


BUGS = {
    "a level does not wait for the journal": Bug(
        WriteAhead, "admit", lambda _, commands: list(commands), "unrecorded"
    ),
    "a release waits for the journal": Bug(
        WriteAhead,
        "admit",
        lambda self, commands: (
            self._set_points.update(
                {each.asset: each for each in commands if isinstance(each, SetPoint)}
            )
            or []
        ),
        "while halted",
    ),
    "a level overtakes its release": Bug(
        WriteAhead, "admit", keeps_levels_after_a_release, "steered"
    ),
    "a set-point does not expire": Bug(plants, "encode_set_point", lasting, "outlived"),
    "a halt does not release": Bug(PlantSupervisor, "obstacle", overlooking("halted"), "halted"),
    "a start does not release": Bug(
        PlantSupervisor, "start", silent_start, "told the plant nothing"
    ),
    "a quiet plant is steered": Bug(
        PlantSupervisor, "obstacle", overlooking("not reporting"), "quiet plant is steered"
    ),
    "nobody is alerted": Bug(PlantSupervisor, "_alert", nothing, "no alert"),
    "a late reading looks fresh": Bug(
        PlantTracker,
        "hear",
        lambda self, report: _hear(self, replace(report, measured_at=None)),
        "quiet plant is steered",
    ),
    "a disobedient plant is steered": Bug(supervisor, "_MISSES_TO_RELEASE", 10**6, "disobedient"),
    "a jump in charge is believed": Bug(charge, "_JUMP", 10, "wrong charge"),
    "a frozen charge is believed": Bug(charge.ChargeCheck, "lags", nothing, "wrong charge"),
    "a wrong unit is believed": Bug(PlantTracker, "_level_fault", nothing, "wrong charge"),
    "the others are not planned again after a release": Bug(
        PlantSupervisor,
        "__init__",
        lambda self, *parts: _build(self, *parts[:-1], nothing),
        "true imbalance",
    ),
    "a proposal is not limited": Bug(
        SteeringLimits,
        "room",
        lambda *args: _room(*args)._replace(lowest_mw=-math.inf, highest_mw=math.inf),
        "beyond its rating",
    ),
    "the market's rules are ignored": Bug(
        SteeringLimits, "may_deviate", lambda *_: True, "true imbalance"
    ),
    "the position limit is ignored": Bug(
        SteeringLimits, "may_deviate", lambda *_: 100, "true imbalance"
    ),
    "the cycle limit is ignored": Bug(
        Fleet,
        "status",
        lambda *args: _status(*args)._replace(allowance_mwh=math.inf),
        "cycle limit",
    ),
}
