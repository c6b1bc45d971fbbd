"""Runs the engine over stored history, on a simulated clock and paper venues."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from msgspec import structs

from counterpoise.bot.config.assembly import build_engine, paper_venues
from counterpoise.bot.config.run_spec import RunSpec, spec_for
from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.engine.session import Session
from counterpoise.bot.engine.settler import settlement_series
from counterpoise.bot.reports.offers import variants
from counterpoise.bot.reports.reported_run import Reference, Run
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.bot.research.span import begins_at, check_archive, finishes_at, reads_books
from counterpoise.market import series
from counterpoise.market.commands import FitModel
from counterpoise.market.errors import InputError, NotEnoughHistory
from counterpoise.market.instants import DAY
from counterpoise.strategies.day_ahead import AnyOffer
from counterpoise.strategies.intraday.basic import FollowSign, PerfectForesight

Progress = Callable[[float], None]


def backtest(
    spec: RunSpec,
    archive: Archive,
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
) -> Run:
    """With the baseline and perfect foresight beside it, each a run of the same engine."""
    check_archive(archive, spec)
    others = reference_specs(spec, archive)
    main_share = 0.6 if others else 1.0
    tally = tally_of(spec, archive, fits=fits, progress=_part(progress, 0, main_share))
    return run_of(spec, archive, tally, references(others, archive, _part(progress, 0.6, 0.4)))


def run_of(spec: RunSpec, archive: Archive, tally: RunResults, others: dict[str, Reference]) -> Run:
    cautions = spec.profit_cautions(archive.labels)
    return Run(
        spec.title,
        tally,
        spec.assumptions(archive.series()),
        cautions,
        optimistic=spec.config.optimistic,
        simulated=any("simulated" in label.lower() for label in archive.labels),
        references=others,
    )


def tally_of(
    spec: RunSpec,
    archive: Archive,
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
) -> RunResults:
    tally = RunResults(spec.market, spec.start, spec.end)
    simulate(spec, archive, tally.add, fits=fits, progress=progress)
    return tally


def simulate(
    spec: RunSpec,
    archive: Archive,
    on_fact: Callable[[Fact], None],
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
) -> None:
    begin, finish = begins_at(spec), finishes_at(spec)
    engine = build_engine(spec.config, spec.mandate(), begin, fits)
    playback = Playback(archive, spec)
    engine.load_history(playback.history(begin - engine.history_ms, begin))
    session = Session(engine, paper_venues(spec.config, spec.market), on_fact)
    session.start()
    events, next_report = playback.events(begin, finish, books=reads_books(spec)), begin
    for step in session.simulate(events, finish):
        if isinstance(step, FitModel):
            session.schedule(engine.models.fit(step, engine.history))
        elif step >= next_report:
            if next_report == begin:
                check_first_fits(session)
            next_report = step + DAY
            if progress:
                progress(min((step - begin) / (spec.end - begin), 1.0))


def check_first_fits(session: Session) -> None:
    if failure := session.engine.models.failure:
        day = session.engine.market.calendar.day_of(session.engine.mandate.start)
        raise NotEnoughHistory(f"Cannot start on {day}: {failure}.")


def reference_specs(spec: RunSpec, archive: Archive) -> dict[str, RunSpec]:
    """The same position limit and costs, and no other limit."""
    config = spec.config
    if (
        config.strategy is None
        or not config.strategy.deliberate
        or config.asset
        or config.day_ahead
    ):
        return {}
    limits = structs.replace(config.limits, daily_loss=None, gross_mwh=None)
    plain = structs.replace(config, forecast=None, limits=limits, live=False)
    others = {}
    if archive.holds(series.SYSTEM_IMBALANCE, spec.start, spec.end):
        others["baseline"] = structs.replace(plain, strategy=FollowSign())
    others["perfect_foresight"] = structs.replace(
        plain, strategy=PerfectForesight(), optimistic=True
    )
    return {name: spec_for(other, spec.start, spec.end) for name, other in others.items()}


def references(
    others: dict[str, RunSpec], archive: Archive, progress: Progress | None = None
) -> dict[str, Reference]:
    found = {}
    for number, (name, spec) in enumerate(others.items()):
        needed = settlement_series(spec.market)
        prices = replace(archive, batches=[b for b in archive.batches if b.series in needed])
        part = _part(progress, number / len(others), 1 / len(others))
        try:
            found[name] = Reference.of(tally_of(spec, prices, progress=part))
        except InputError:
            continue  # A reference that this history cannot support is left out of the report.
    return found


def offer_references(
    spec: RunSpec,
    archive: Archive,
    tally: RunResults,
    fits: FitCache,
    progress: Progress | None = None,
) -> dict[AnyOffer, RunResults]:
    """An asset's days under other offer strategies, with no intraday trading."""
    config = spec.config
    if not (config.day_ahead and config.asset):
        return {}
    tallies, others, archive = {}, variants(config.day_ahead), without_intraday(archive)
    for number, (offer, day_ahead) in enumerate(others.items()):
        other = structs.replace(config, day_ahead=day_ahead, strategy=None, forecast=None)
        part = _part(progress, number / len(others), 1 / len(others))
        with suppress(NotEnoughHistory):
            tallies[offer] = (
                tally
                if other == config
                else tally_of(replace(spec, config=other), archive, fits=fits, progress=part)
            )
    return tallies


def without_intraday(archive: Archive) -> Archive:
    """A run with no intraday trading decides the same without these series, and sooner."""
    unread = ("intraday_", "running_", "wind_actual", "solar_actual", "demand_actual")
    return replace(archive, batches=[b for b in archive.batches if not b.series.startswith(unread)])


def _part(progress: Progress | None, before: float, share: float) -> Progress | None:
    return (lambda done: progress(before + share * done)) if progress else None
