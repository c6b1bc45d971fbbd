"""What a journal's profit rests on."""

from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.verify import recorded_spec
from counterpoise.market.evidence import Evidence


def recorded_evidence(journal: Journal) -> tuple[Evidence, ...]:
    """That of each config on record. Index fills under an older one show in the facts."""
    identity, _ = journal.started()
    if identity.kind == "live":
        return (Evidence.TRADED,)
    runs = {run.start.config: run for run in journal.runs()}
    return tuple(recorded_spec(run, identity).evidence() for run in runs.values())
