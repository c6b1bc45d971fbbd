"""An engine as the journal has it, away from the daemon."""

import json

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.assembly import build_engine
from counterpoise.bot.config.run_spec import RunSpec, spec_for
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.journal.journal import Journal, RecordedRun
from counterpoise.bot.journal.records import Identity, Progress
from counterpoise.market.history import History
from counterpoise.market.instants import NEVER


def recorded_spec(run: RecordedRun, identity: Identity) -> RunSpec:
    config = parse_config(json.loads(run.start.config), source="the recorded config")
    return spec_for(config, identity.start, identity.end)


def engine_at_start(journal: Journal, run: RecordedRun) -> Engine:
    return _engine(journal, run, Progress(run.start.at, run.start.oldest_open), run.after_fact)


def stopped_engine(journal: Journal) -> Engine:
    """With every fact, but only the market data that its last recording began with."""
    return _engine(journal, journal.runs()[-1], journal.started()[1], NEVER)


def _engine(journal: Journal, run: RecordedRun, progress: Progress, until_fact: int) -> Engine:
    identity = journal.started()[0]
    spec = recorded_spec(run, identity)
    mandate = spec.mandate(live=identity.kind == "live", watched=True, bot_id=identity.bot_id)
    engine = build_engine(spec.config, mandate, progress.clock)
    engine.load_history(History(spec.market, journal.history(run.id)))
    for fact in journal.to_restore(progress.clock, progress.oldest_open, until_fact):
        engine.restore(fact)
    return engine
