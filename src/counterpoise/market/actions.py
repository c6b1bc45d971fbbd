"""What a person can ask of a bot. Recordings store actions under their tags and field names.

A new one needs a class here, a place in `AnyAction`, and a handler in the engine's `Actions`.
The command line, HTTP and MQTT then all carry it, under its tag.
"""

from typing import ClassVar

from msgspec import Struct

from counterpoise.market.instants import Instant


class Action(Struct, frozen=True, tag_field="name", forbid_unknown_fields=True):
    needs_daemon: ClassVar[bool] = False
    """A stopped bot refuses it, as it must anything that sends a command to a venue."""

    @property
    def name(self) -> str:
        return str(self.__struct_config__.tag)


class Halt(Action, frozen=True, tag="halt"):
    """Cancel what can be cancelled, and send nothing until a resume."""


class Resume(Action, frozen=True, tag="resume"):
    """Lifts what the operator saw. With neither field, it lifts everything."""

    halts: tuple[int, ...] | None = None
    """By number."""
    desks: tuple[str, ...] | None = None
    """Stopped desks, which then try again."""


class AdmittedValue(Struct, frozen=True):
    series: str
    start: Instant
    value: float


class Admit(Action, frozen=True, tag="admit"):
    """Vouches for values that screening has set aside."""

    values: tuple[AdmittedValue, ...]


AnyAction = Halt | Resume | Admit
