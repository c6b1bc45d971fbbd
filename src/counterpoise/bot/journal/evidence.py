"""What a journal's profit rests on."""

from collections.abc import Sequence
from contextlib import suppress

from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.restarted import recorded_spec
from counterpoise.market.errors import InputError
from counterpoise.market.evidence import Evidence


def recorded_specs(journal: Journal) -> list[RunSpec]:
    """Oldest first. One that no longer reads is left out, so that `halt` never fails on it."""
    (identity, _), specs = journal.started(), []
    runs = journal.runs()
    for run, later in zip(runs, [*runs[1:], None], strict=False):
        if later is None or later.start.config != run.start.config:
            with suppress(InputError):
                specs.append(recorded_spec(run, identity))
    return specs


def recorded_evidence(journal: Journal) -> tuple[Evidence, ...]:
    """That of each config on record. Index fills under an older one show in the facts."""
    if journal.started()[0].kind == "live":
        rehearsed = any(spec.config.steering.rehearsal for spec in recorded_specs(journal))
        return (Evidence.EXECUTABLE if rehearsed else Evidence.TRADED,)
    return tuple(spec.evidence() for spec in recorded_specs(journal)) or (Evidence.ESTIMATED,)


def measure_of(specs: Sequence[RunSpec]) -> str:
    """With a generator or customers, `pnl` has the sale of energy and none of its costs."""
    return "revenue" if any(spec.config.netted for spec in specs) else "profit"
