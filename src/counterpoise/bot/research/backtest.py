"""Runs the engine over stored history, on a simulated clock and paper venues."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from msgspec import structs

from counterpoise.bot.config.assembly import build_engine, paper_plants, paper_venues
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.config.own_data import (
    on_public_data,
    series_read,
    without_each_steering_input,
)
from counterpoise.bot.config.run_spec import RunSpec, spec_for
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.engine.session import Session
from counterpoise.bot.engine.settler import settlement_series
from counterpoise.bot.reports.offers import offer_variants
from counterpoise.bot.reports.own_data import STEERED_WITHOUT, WITHOUT_OWN_DATA
from counterpoise.bot.reports.reported_run import ProfitsOnly, ReferenceRun, ReportedRun
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.bot.research.memory import release_memory
from counterpoise.bot.research.second_core import on_second_core
from counterpoise.bot.research.span import begins_at, check_archive, finishes_at, reads_books
from counterpoise.market import series
from counterpoise.market.commands import FitModel
from counterpoise.market.errors import InputError, NotEnoughHistory
from counterpoise.market.instants import DAY
from counterpoise.strategies.day_ahead import AnyOffer
from counterpoise.strategies.intraday.basic import FollowSign, PerfectForesight

ProgressCallback = Callable[[float], None]

_WORTH_A_PROCESS_MS = 45 * DAY


def backtest(
    spec: RunSpec,
    archive: Archive,
    *,
    fits: FitCache | None = None,
    progress: ProgressCallback | None = None,
) -> ReportedRun:
    """Run the config, and the baseline and perfect foresight on the same days."""
    check_archive(archive, spec)
    others = reference_specs(spec, archive)
    # Perfect foresight needs the most memory, so it goes while this run still holds little.
    beside = [
        partial(references, {name: other}, _prices_only(archive, other))
        for name, other in reversed(others.items())
        if _runs_beside(name, other)
    ]
    later = {name: other for name, other in others.items() if not _runs_beside(name, other)}
    main_share = 0.6 if later else 1.0
    with on_second_core(*beside) as futures:
        results = simulate_results(
            spec, archive, fits=fits, progress=_sub_progress(progress, 0, main_share)
        )
        found = references(later, archive, _sub_progress(progress, main_share, 1 - main_share))
        for work, future in zip(beside, futures, strict=True):
            found |= future.result() or work()
    return reported_run(spec, archive, results, {n: found[n] for n in others if n in found})


def _runs_beside(name: str, spec: RunSpec) -> bool:
    """A run that forecasts would double the memory, and a short one would not repay the start."""
    return not _forecasts(name) and spec.end - spec.start >= _WORTH_A_PROCESS_MS


def _forecasts(reference: str) -> bool:
    return reference.startswith((WITHOUT_OWN_DATA, STEERED_WITHOUT))


def _prices_only(archive: Archive, spec: RunSpec) -> Archive:
    needed = settlement_series(spec.market)
    return replace(archive, batches=[b for b in archive.batches if b.series in needed])


def reported_run(
    spec: RunSpec, archive: Archive, results: RunResults, others: dict[str, ReferenceRun]
) -> ReportedRun:
    labels = DataLabels(archive.labels)
    return ReportedRun(
        spec.title,
        results,
        spec.assumptions(archive.stored_series()),
        spec.cautions(labels),
        optimistic=spec.config.optimistic,
        simulated=labels.simulated,
        references=others,
        parts=(spec.evidence(),),
        own_series=series_read(spec.config),
        reads=SeriesNeeds.of(spec.config).reads,
        plants=spec.config.plants(),
    )


def simulate_results(
    spec: RunSpec,
    archive: Archive,
    *,
    fits: FitCache | None = None,
    progress: ProgressCallback | None = None,
) -> RunResults:
    results = RunResults(spec.market, spec.start, spec.end)
    simulate(spec, archive, results.add, fits=fits, progress=progress)
    return results


def simulate(
    spec: RunSpec,
    archive: Archive,
    on_fact: Callable[[Fact], None],
    *,
    fits: FitCache | None = None,
    progress: ProgressCallback | None = None,
) -> None:
    begin, finish = begins_at(spec), finishes_at(spec)
    engine = build_engine(spec.config, spec.mandate(), begin, fits)
    playback = Playback(archive, spec)
    engine.load_history(playback.history(begin - engine.history_ms, begin))
    session = Session(
        engine,
        paper_venues(spec.config, spec.market),
        on_fact,
        paper_plants(spec.config, spec.market),
    )
    session.start()
    events, has_begun = playback.events(begin, finish, books=reads_books(spec)), False
    for step in session.simulate(events, finish, DAY):
        if isinstance(step, FitModel):
            session.schedule(engine.models.fit(step, engine.history))
            release_memory()
        else:
            if not has_begun:
                check_first_fits(session)
            has_begun = True
            if progress:
                progress(min((step - begin) / (spec.end - begin), 1.0))


def check_first_fits(session: Session) -> None:
    if failure := session.engine.models.failure or session.engine.models.plugin_fault:
        day = session.engine.market.calendar.day_of(session.engine.mandate.start)
        raise NotEnoughHistory(f"Cannot start on {day}: {failure}.")


def reference_specs(spec: RunSpec, archive: Archive) -> dict[str, RunSpec]:
    configs = {WITHOUT_OWN_DATA: public} if (public := on_public_data(spec.config)) else {}
    for name, config in without_each_steering_input(spec.config).items():
        configs[STEERED_WITHOUT + name] = config
    specs = {name: spec_for(config, spec.start, spec.end) for name, config in configs.items()}
    return specs | _yardsticks(spec, archive)


def _yardsticks(spec: RunSpec, archive: Archive) -> dict[str, RunSpec]:
    """The baseline and perfect foresight, with the config's costs but no loss or gross limit."""
    config = spec.config
    if (
        config.strategy is None
        or not config.strategy.deliberate
        or config.has_assets
        or config.day_ahead
    ):
        return {}
    limits = structs.replace(config.limits, daily_loss=None, gross_mwh=None)
    plain = structs.replace(
        on_public_data(config) or config, forecast=None, limits=limits, live=False
    )
    others = {}
    if archive.holds(series.SYSTEM_IMBALANCE, spec.start, spec.end):
        others["baseline"] = structs.replace(plain, strategy=FollowSign())
    others["perfect_foresight"] = structs.replace(
        plain, strategy=PerfectForesight(), optimistic=True
    )
    return {name: spec_for(other, spec.start, spec.end) for name, other in others.items()}


def references(
    others: dict[str, RunSpec], archive: Archive, progress: ProgressCallback | None = None
) -> dict[str, ReferenceRun]:
    found = {}
    for number, (name, spec) in enumerate(others.items()):
        part = _sub_progress(progress, number / len(others), 1 / len(others))
        try:
            found[name] = _reference(name, spec, archive, part)
        except InputError:
            continue  # A reference that this history cannot support is left out of the report.
    return found


def _reference(
    name: str, spec: RunSpec, archive: Archive, progress: ProgressCallback | None
) -> ReferenceRun:
    if _forecasts(name):
        return ReferenceRun.of(simulate_results(spec, archive, progress=progress), spec.evidence())
    results = ProfitsOnly(spec.market, spec.start, spec.end)
    simulate(spec, _prices_only(archive, spec), results.add, progress=progress)
    return ReferenceRun.of(results, spec.evidence())


def offer_references(
    spec: RunSpec,
    archive: Archive,
    results: RunResults,
    fits: FitCache,
    progress: ProgressCallback | None = None,
) -> dict[AnyOffer, RunResults]:
    """An asset's days under other offer strategies, with no intraday trading."""
    config = spec.config
    if not (config.day_ahead and config.netted):
        return {}
    runs, others, archive = {}, offer_variants(config.day_ahead), without_intraday(archive, spec)
    for number, (offer, day_ahead) in enumerate(others.items()):
        other = structs.replace(config, day_ahead=day_ahead, strategy=None, forecast=None)
        part = _sub_progress(progress, number / len(others), 1 / len(others))
        with suppress(NotEnoughHistory):
            runs[offer] = (
                results
                if other == config
                else simulate_results(
                    replace(spec, config=other), archive, fits=fits, progress=part
                )
            )
    return runs


def without_intraday(archive: Archive, spec: RunSpec) -> Archive:
    """Drop the series that only intraday trading reads, so that a run without it is faster."""
    unread = ("intraday_", "running_", "fuel_", "wind_actual", "solar_actual", "demand_actual")
    if spec.config.plants():
        return archive  # Steering forecasts prices from them.
    meters = spec.mandate().meters.values()
    kept = [b for b in archive.batches if b.series in meters or not b.series.startswith(unread)]
    return replace(archive, batches=kept)


def _sub_progress(
    progress: ProgressCallback | None, before: float, share: float
) -> ProgressCallback | None:
    return (lambda done: progress(before + share * done)) if progress else None
