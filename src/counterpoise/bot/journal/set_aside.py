"""An operator's request to admit values that are set aside."""

from collections.abc import Iterable, Sequence

import msgspec

from counterpoise.bot.engine.facts import DoubtOutcome, DoubtResolved, Fact, ValueSetAside
from counterpoise.bot.engine.screening.screen import still_set_aside
from counterpoise.market.events import AdmitRequested
from counterpoise.market.instants import Instant


def admission_text(values: Sequence[ValueSetAside]) -> str:
    """What a request to admit these values holds."""
    requests = [AdmitRequested(0, each.series, each.start, each.value) for each in values]
    return msgspec.json.encode(requests).decode()


def admissions(text: str) -> list[AdmitRequested]:
    return msgspec.json.decode(text, type=list[AdmitRequested])


def admitted_while_stopped(text: str, facts: Iterable[Fact], now: Instant) -> list[DoubtResolved]:
    held = {(each.series, each.start, each.value) for each in still_set_aside(facts)}
    asked = ((each.series, each.start, each.value) for each in admissions(text))
    return [DoubtResolved(now, *value, DoubtOutcome.ADMITTED) for value in asked if value in held]
