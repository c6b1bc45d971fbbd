"""Runs the recorded inputs through the engine again, and compares what it decides."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from heapq import merge
from itertools import groupby

from msgspec.structs import replace

from counterpoise.bot.config.plugins.engine import TimedEngine, with_time_outs
from counterpoise.bot.config.plugins.listing import plugin_changes
from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import (
    ActionTaken,
    AmendmentChanged,
    DecisionMade,
    Fact,
    OrderChanged,
    OrderState,
    ScheduleSet,
    SetPointSent,
)
from counterpoise.bot.engine.outbox import EngineOutput
from counterpoise.bot.journal import codec
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.restarted import engine_at_start, recorded_spec
from counterpoise.market.commands import FitModel
from counterpoise.market.events import Event, ModelFitted
from counterpoise.market.instants import Instant

_MAX_SHOWN = 20


@dataclass
class VerifyResult:
    since: Instant | None = None
    decisions: int = 0
    differing: int = 0
    examples: list[tuple[Fact | None, Fact | None]] = field(default_factory=list)
    """What was recorded, and what came out this time."""
    changed_plugins: list[str] = field(default_factory=list)
    """How each differs from the version that ran."""


def verify(journal: Journal, progress: Callable[[float], None]) -> VerifyResult:
    with journal.snapshot():
        identity, runs = journal.started()[0], journal.runs()
        verdict = VerifyResult(since=runs[0].start.at if runs else None)
        for number, run in enumerate(runs):
            progress(number / len(runs))
            recorded = journal.facts(run.after_fact, run.last_fact)
            for change in plugin_changes(recorded_spec(run, identity).config):
                if change not in verdict.changed_plugins:
                    verdict.changed_plugins.append(change)
            engine = engine_at_start(journal, run)
            again = _decisions(_rerun(engine, journal.inputs(run.id)))
            _compare(_decisions(recorded), again, engine, verdict)
    return verdict


def _rerun(engine: Engine, inputs: Iterable[Event]) -> Iterator[Fact]:
    for event, time_outs in with_time_outs(inputs):
        if isinstance(event, ModelFitted):
            event = engine.models.fit(FitModel(event.model, event.cutoff, event.at), engine.history)
        if isinstance(engine, TimedEngine):
            outputs: Iterable[EngineOutput] = engine.handle_again(event, time_outs)
        else:
            outputs = engine.handle(event)
        yield from (output for output in outputs if isinstance(output, Fact))


def _decisions(facts: Iterable[Fact]) -> Iterator[Fact]:
    for fact in facts:
        placed = isinstance(fact, OrderChanged) and fact.state in (
            OrderState.SENT,
            OrderState.DENIED,
        )
        acted = isinstance(fact, ActionTaken) and not fact.while_stopped
        if (
            placed
            or acted
            or isinstance(fact, DecisionMade | AmendmentChanged | SetPointSent | ScheduleSet)
        ):
            yield fact


def _agree(old: Fact, new: Fact) -> bool:
    """A later release may record more of a decision's inputs, and still decide the same."""
    if isinstance(old, ActionTaken) and isinstance(new, ActionTaken):
        return (old.id, old.refused) == (new.id, new.refused)
    if isinstance(old, DecisionMade) and isinstance(new, DecisionMade):
        inputs = dict(new.inputs)
        if "plain_forecast_mwh" in inputs.keys() - old.inputs.keys():
            inputs["output_forecast_mwh"] = inputs["plain_forecast_mwh"]  # Its earlier name.
        new = replace(new, inputs={k: v for k, v in inputs.items() if k in old.inputs})
    return old == codec.decode_fact(codec.encode(new))


def _compare(
    recorded: Iterable[Fact], again: Iterable[Fact], engine: Engine, verdict: VerifyResult
) -> None:
    """Instant by instant, so that one missing decision does not put all the rest out of step."""
    sides = (((fact.at, 0, fact) for fact in recorded), ((fact.at, 1, fact) for fact in again))
    for at, group in groupby(merge(*sides, key=lambda row: row[:2]), key=lambda row: row[0]):
        rows = list(group)
        if at > engine.now:
            return  # A long failure of the journal cut this recording short.
        then, now = ([fact for _, side, fact in rows if side == which] for which in (0, 1))
        verdict.decisions += sum(isinstance(fact, DecisionMade | SetPointSent) for fact in then)
        for number in range(max(len(then), len(now))):
            old, new = (facts[number] if number < len(facts) else None for facts in (then, now))
            if old is None or new is None or not _agree(old, new):
                verdict.differing += 1
                if len(verdict.examples) < _MAX_SHOWN:
                    verdict.examples.append((old, new))
