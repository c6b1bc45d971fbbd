"""An engine as the journal has it, away from the daemon."""

from counterpoise.bot.config.assembly import build_engine
from counterpoise.bot.config.changes import from_recorded
from counterpoise.bot.config.run_spec import RunSpec, spec_for
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.journal.journal import Journal, RecordedRun
from counterpoise.bot.journal.records import Identity, Progress
from counterpoise.market.errors import InputError
from counterpoise.market.history import History
from counterpoise.market.instants import NEVER


def recorded_spec(run: RecordedRun, identity: Identity) -> RunSpec:
    """As the run began."""
    return spec_for(from_recorded(run.start.config), identity.start, identity.end)


def latest_spec(journal: Journal) -> RunSpec:
    """With any reload since the last start."""
    identity, runs = journal.started()[0], journal.runs()
    if not runs:
        raise InputError("The salvaged journal has lost its config. Start the bot first.")
    reloads = (fact.reloaded_config for fact in journal.actions(runs[-1].after_fact, NEVER))
    text = [runs[-1].start.config.decode(), *filter(None, reloads)][-1]
    return spec_for(from_recorded(text), identity.start, identity.end)


def engine_at_start(journal: Journal, run: RecordedRun) -> Engine:
    spec, start = recorded_spec(run, journal.started()[0]), run.start
    return _engine(journal, spec, run, Progress(start.at, start.oldest_open), run.after_fact)


def stopped_engine(journal: Journal) -> Engine:
    """With every fact, but only the market data that its last recording began with."""
    return _engine(journal, latest_spec(journal), journal.runs()[-1], journal.started()[1], NEVER)


def _engine(
    journal: Journal, spec: RunSpec, run: RecordedRun, progress: Progress, until_fact: int
) -> Engine:
    identity = journal.started()[0]
    mandate = spec.mandate(live=identity.kind == "live", watched=True, bot_id=identity.bot_id)
    engine = build_engine(spec.config, mandate, progress.clock)
    engine.load_history(History(spec.market, journal.history(run.id)))
    for fact in journal.to_restore(progress.clock, progress.oldest_open, until_fact):
        engine.restore(fact)
    return engine
