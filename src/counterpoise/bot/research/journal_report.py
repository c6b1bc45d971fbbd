"""A daemon's run so far, in the shape that a backtest's report takes."""

from dataclasses import replace
from pathlib import Path

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config.run_spec import Terms
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.verify import recorded_terms
from counterpoise.bot.reports.files import Extra
from counterpoise.bot.reports.offers import offer_extra
from counterpoise.bot.reports.results import Tally
from counterpoise.bot.reports.run import Reference, Run
from counterpoise.bot.research.backtest import reference_terms, references
from counterpoise.bot.research.span import check_archive, load_archive
from counterpoise.market.errors import InputError
from counterpoise.market.instants import to_iso
from counterpoise.market.settlement import Impact


def run_so_far(journal: Journal) -> tuple[Run, list[Extra]]:
    """Covers the delivered periods, and states the assumptions of the latest start."""
    with journal.snapshot():
        (identity, progress), latest = journal.started(), journal.runs()[-1]
        terms = recorded_terms(latest, identity)
        end = min(terms.end, terms.market.calendar.floor(progress.clock))
        if end <= terms.start:
            raise InputError(
                f"No period has been delivered yet: the first starts at {to_iso(terms.start)}."
            )
        terms = replace(terms, end=end)
        if identity.kind == "live":
            terms = replace(terms, market=replace(terms.market, impact=Impact()))
        tally = Tally(terms.market, terms.start, end)
        for fact in journal.facts():
            tally.add(fact)
    start = latest.start
    config = terms.config
    extras = [offer_extra(tally, config.asset, {})] if config.day_ahead else []
    run = Run(
        f"{terms.title} ({identity.kind})",
        tally,
        {"run": identity.kind, **terms.assumptions(start.series)},
        terms.profit_cautions(start.labels),
        optimistic=terms.config.optimistic,
        simulated=any("simulated" in label.lower() for label in start.labels),
        references=_references(terms, Path(start.store)),
    )
    return run, extras


def _references(terms: Terms, store_folder: Path) -> dict[str, Reference]:
    """Backtests of the same periods, if the store is still there and can support them."""
    try:
        with Store(store_folder, terms.config.market.published()) as store:
            archive = load_archive(store, terms)
        check_archive(archive, terms)
    except InputError:
        return {}
    return references(reference_terms(terms, archive), archive)
