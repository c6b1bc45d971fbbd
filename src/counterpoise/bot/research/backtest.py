"""Runs the engine over stored history, on a simulated clock and paper venues."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from msgspec import structs

from counterpoise.bot.config.assembly import build_engine, paper_venues
from counterpoise.bot.config.run_spec import Terms, terms_for
from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.engine.session import Session
from counterpoise.bot.engine.settler import settlement_series
from counterpoise.bot.reports.offers import variants
from counterpoise.bot.reports.results import Tally
from counterpoise.bot.reports.run import Reference, Run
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
    terms: Terms,
    archive: Archive,
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
) -> Run:
    """With the baseline and perfect foresight beside it, each a run of the same engine."""
    check_archive(archive, terms)
    others = reference_terms(terms, archive)
    main_share = 0.6 if others else 1.0
    tally = tally_of(terms, archive, fits=fits, progress=_part(progress, 0, main_share))
    return run_of(terms, archive, tally, references(others, archive, _part(progress, 0.6, 0.4)))


def run_of(terms: Terms, archive: Archive, tally: Tally, others: dict[str, Reference]) -> Run:
    cautions = terms.profit_cautions(archive.labels)
    return Run(
        terms.title,
        tally,
        terms.assumptions(archive.series()),
        cautions,
        optimistic=terms.config.optimistic,
        simulated=any("simulated" in label.lower() for label in archive.labels),
        references=others,
    )


def tally_of(
    terms: Terms,
    archive: Archive,
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
) -> Tally:
    tally = Tally(terms.market, terms.start, terms.end)
    simulate(terms, archive, tally.add, fits=fits, progress=progress)
    return tally


def simulate(
    terms: Terms,
    archive: Archive,
    on_fact: Callable[[Fact], None],
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
) -> None:
    begin, finish = begins_at(terms), finishes_at(terms)
    engine = build_engine(terms.config, terms.mandate(), begin, fits)
    floor, playback = engine.floor, Playback(archive, terms)
    floor.history = playback.history(begin - engine.history_ms, begin)
    session = Session(engine, paper_venues(terms.config, terms.market), on_fact)
    session.start()
    events, next_report = playback.events(begin, finish, books=reads_books(terms)), begin
    for step in session.simulate(events, finish):
        if isinstance(step, FitModel):
            session.schedule(floor.models.fit(step, floor.history))
        elif step >= next_report:
            if next_report == begin:
                check_first_fits(session)
            next_report = step + DAY
            if progress:
                progress(min((step - begin) / (terms.end - begin), 1.0))


def check_first_fits(session: Session) -> None:
    if failure := session.floor.models.failure:
        day = session.floor.market.calendar.day_of(session.floor.mandate.start)
        raise NotEnoughHistory(f"Cannot start on {day}: {failure}.")


def reference_terms(terms: Terms, archive: Archive) -> dict[str, Terms]:
    """The same position limit and costs, and no other limit."""
    config = terms.config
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
    if archive.holds(series.SYSTEM_IMBALANCE, terms.start, terms.end):
        others["baseline"] = structs.replace(plain, strategy=FollowSign())
    others["perfect_foresight"] = structs.replace(
        plain, strategy=PerfectForesight(), optimistic=True
    )
    return {name: terms_for(other, terms.start, terms.end) for name, other in others.items()}


def references(
    others: dict[str, Terms], archive: Archive, progress: Progress | None = None
) -> dict[str, Reference]:
    found = {}
    for number, (name, terms) in enumerate(others.items()):
        needed = settlement_series(terms.market)
        prices = replace(archive, batches=[b for b in archive.batches if b.series in needed])
        part = _part(progress, number / len(others), 1 / len(others))
        try:
            found[name] = Reference.of(tally_of(terms, prices, progress=part))
        except InputError:
            continue  # A reference that this history cannot support is left out of the report.
    return found


def offer_references(
    terms: Terms, archive: Archive, tally: Tally, fits: FitCache, progress: Progress | None = None
) -> dict[AnyOffer, Tally]:
    """An asset's days under other offer strategies, with no intraday trading."""
    config = terms.config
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
                else tally_of(replace(terms, config=other), archive, fits=fits, progress=part)
            )
    return tallies


def without_intraday(archive: Archive) -> Archive:
    """A run with no intraday trading decides the same without these series, and sooner."""
    unread = ("intraday_", "running_", "wind_actual", "solar_actual", "demand_actual")
    return replace(archive, batches=[b for b in archive.batches if not b.series.startswith(unread)])


def _part(progress: Progress | None, before: float, share: float) -> Progress | None:
    return (lambda done: progress(before + share * done)) if progress else None
