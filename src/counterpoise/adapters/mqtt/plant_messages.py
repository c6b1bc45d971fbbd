"""What passes between a live bot and its plant: the topics, set-points and readings. No I/O."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from counterpoise.adapters.mqtt.messages import Time
from counterpoise.market.errors import InputError
from counterpoise.market.events import PlantReported
from counterpoise.market.instants import SECOND, Instant, from_datetime, to_datetime
from counterpoise.market.plant import Plant, ScheduleStep, SetPoint

READING_LIMIT = 1024
SET_POINT_LIMIT = 256 * 1024
"""Both in bytes."""
READINGS_PER_SECOND = 20
_CLOCK_SKEW_MS = 2 * SECOND
_UNNAMED = "asset"

Number = Annotated[float, Meta(ge=-1e12, le=1e12)]
M = TypeVar("M")


class StepMessage(Struct, forbid_unknown_fields=True):
    start: Time
    end: Time
    level_mw: Number


class SetPointMessage(Struct, kw_only=True, forbid_unknown_fields=True):
    version: Literal[1] = 1
    sent_at: Time
    """It rises with every message, so a plant keeps the one with the latest."""
    controls: Literal["power", "cap"]
    level_mw: Number
    until: Time
    fallback_mw: Number
    schedule: tuple[StepMessage, ...]

    def set_point(self, asset: str) -> SetPoint:
        steps = tuple(
            ScheduleStep(from_datetime(step.start), from_datetime(step.end), step.level_mw)
            for step in self.schedule
        )
        sent_at, until = from_datetime(self.sent_at), from_datetime(self.until)
        return SetPoint(asset, sent_at, self.level_mw, until, self.fallback_mw, steps)


class ReadingMessage(Struct, kw_only=True, forbid_unknown_fields=True):
    version: Literal[1] = 1
    measured_at: Time
    power_mw: Number | None = None
    stored_mwh: Number | None = None
    energy_mwh: Number | None = None
    cap_mw: Number | None = None


class PlantTopics:
    """A rehearsal has topics of its own, so that real plant and simulated plant never meet."""

    def __init__(self, root: str, plants: Sequence[Plant], *, rehearsal: bool) -> None:
        for plant in plants:
            if not re.fullmatch(r"[\w.-]{0,64}", plant.name):
                raise InputError(
                    f"The asset {plant.name!r} cannot be named in an MQTT topic. Use at most 64 "
                    "letters, digits, dots, dashes and underscores."
                )
        branch = f"{root}/{'simulated-plants' if rehearsal else 'plants'}"
        stems = {plant.name: f"{branch}/{plant.name or _UNNAMED}" for plant in plants}
        self.readings = {name: f"{stem}/reading" for name, stem in stems.items()}
        self.set_points = {name: f"{stem}/set-point" for name, stem in stems.items()}


def encode_set_point(set_point: SetPoint, plant: Plant, sent_at: Instant) -> bytes:
    """One that has expired goes as a release, which says only what the schedule is."""
    if set_point.until <= sent_at or set_point.is_release:
        set_point = set_point.released(sent_at)
    steps = (
        StepMessage(to_datetime(s.start), to_datetime(s.end), s.power_mw)
        for s in set_point.schedule
    )
    message = SetPointMessage(
        sent_at=to_datetime(sent_at),
        controls="power" if plant.storage else "cap",
        level_mw=set_point.power_mw,
        until=to_datetime(set_point.until),
        fallback_mw=set_point.fallback_mw,
        schedule=tuple(steps),
    )
    return msgspec.json.encode(message)


def decode_set_point(payload: bytes, asset: str) -> SetPoint:
    return _decode(payload, SetPointMessage, SET_POINT_LIMIT).set_point(asset)


def encode_reading(report: PlantReported) -> bytes:
    message = ReadingMessage(
        measured_at=to_datetime(report.at),
        power_mw=report.power_mw,
        stored_mwh=report.stored_mwh,
        energy_mwh=report.energy_mwh,
        cap_mw=report.cap_mw,
    )
    return msgspec.json.encode(message)


class ReadingFilter:
    """Lets through only those of one plant's readings that are news."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._newest: Instant = 0
        self._second = self._count = 0

    def read(self, payload: bytes, now: Instant, *, retained: bool) -> PlantReported | None:
        """None for a repeat, or one that the broker had kept. Raises ValueError for a bad one."""
        if retained or not payload:
            return None
        self._count = self._count + 1 if now // SECOND == self._second else 1
        self._second = now // SECOND
        if self._count > READINGS_PER_SECOND:
            raise ValueError(f"the plant sends more than {READINGS_PER_SECOND} readings a second")
        message = _decode(payload, ReadingMessage, READING_LIMIT)
        measured_at = from_datetime(message.measured_at)
        # A time in the future would outrank every reading until then.
        if not -_CLOCK_SKEW_MS <= (age_ms := now - measured_at) < self._plant.quiet_ms:
            when = f"{abs(age_ms) / SECOND:.0f} s {'old' if age_ms > 0 else 'in the future'}"
            raise ValueError(f"measured_at is {when}; check the plant's clock and its link")
        if measured_at <= self._newest:
            return None
        self._newest = measured_at
        values = message.power_mw, message.stored_mwh, message.energy_mwh, message.cap_mw
        return PlantReported(now, self._plant.name, *values, measured_at)


def _decode(payload: bytes, kind: type[M], limit: int) -> M:
    if len(payload) > limit:
        raise ValueError(f"it is larger than the limit of {limit:,} bytes")
    try:
        return msgspec.json.decode(payload.removeprefix(b"\xef\xbb\xbf"), type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from None
