"""Runs of one config that differ in one thing, and where their decisions first part."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import asdict

from counterpoise.bot.config.assembly import build_engine, paper_plants, paper_venues
from counterpoise.bot.config.plugins.listing import plugins_in
from counterpoise.bot.config.plugins.plugin import load_afresh
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.engine.facts import DecisionMade, Fact, ScheduleSet, SetPointSent
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.engine.session import Session
from counterpoise.bot.journal import codec
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.bot.research.backtest import check_first_fits
from counterpoise.bot.research.span import begins_at, reads_books
from counterpoise.market.commands import FitModel
from counterpoise.market.instants import NEVER, Instant, to_iso

_SHOWN_CHARACTERS = 60


def forget_plugins(spec: RunSpec) -> None:
    load_afresh(plugins_in(spec.config).values())


def run(
    spec: RunSpec,
    archive: Archive,
    until: Instant,
    *,
    since: Instant | None = None,
    restored: Iterable[Fact] = (),
    fits: FitCache | None = None,
) -> list[Fact]:
    begin, facts = since or begins_at(spec), list[Fact]()
    engine, playback = (
        build_engine(spec.config, spec.mandate(), begin, fits),
        Playback(archive, spec),
    )
    engine.load_history(playback.history(begin - engine.history_ms, begin))
    venues, plants = paper_venues(spec.config, spec.market), paper_plants(spec.config, spec.market)
    session, has_begun = Session(engine, venues, facts.append, plants), since is not None
    session.start(restored)
    for step in session.simulate(playback.events(begin, until, books=reads_books(spec)), until):
        if isinstance(step, FitModel):
            session.schedule(engine.models.fit(step, engine.history))
        elif not has_begun:
            check_first_fits(session)
            has_begun = True
    return facts


def left_in_journal(facts: Sequence[Fact], at: Instant, spec: RunSpec) -> list[Fact]:
    """What a bot that restarts at this instant is told."""
    with TemporaryDirectory() as folder, Journal(Path(folder), create=True) as journal:
        with journal.transaction():
            journal.add_facts([fact for fact in facts if fact.at <= at])
        return journal.to_restore(at, spec.start)


def decisions(facts: Iterable[Fact], after: Instant = 0, until: Instant = NEVER) -> list[Fact]:
    kinds = DecisionMade, SetPointSent, ScheduleSet
    return [fact for fact in facts if after < fact.at <= until and isinstance(fact, kinds)]


def first_difference(ours: Sequence[Fact], theirs: Sequence[Fact]) -> str | None:
    for one, other in zip_longest(ours, theirs):
        if one is None or other is None or (type(one), one.at) != (type(other), other.at):
            at = min(fact.at for fact in (one, other) if fact)
            return f"at {to_iso(at)} only one of the runs made a decision"
        if codec.encode(one) != codec.encode(other):
            return f"at {to_iso(one.at)} {_changed(asdict(one), asdict(other))}"
    return None


def _changed(one: dict[str, object], other: dict[str, object]) -> str:
    key = next((key for key in one | other if repr(one.get(key)) != repr(other.get(key))), "")
    first, second = one.get(key), other.get(key)
    if isinstance(first, dict) and isinstance(second, dict):
        return _changed(first, second)
    first, second = (repr(value)[:_SHOWN_CHARACTERS] for value in (first, second))
    return f"{key} was {first} in one run and {second} in the other"
