"""A daemon's run so far, in the shape that a backtest's report takes."""

from dataclasses import replace
from pathlib import Path

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.journal.evidence import recorded_evidence
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.verify import recorded_spec
from counterpoise.bot.reports.offers import offer_supplement
from counterpoise.bot.reports.reported_run import ReferenceRun, ReportedRun
from counterpoise.bot.reports.result_files import ReportSupplement
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.research.backtest import reference_specs, references
from counterpoise.bot.research.span import check_archive, load_archive
from counterpoise.market.errors import InputError
from counterpoise.market.instants import to_iso
from counterpoise.market.settlement import Impact


def run_so_far(journal: Journal) -> tuple[ReportedRun, list[ReportSupplement]]:
    """Covers the delivered periods, and states the assumptions of the latest start."""
    with journal.snapshot():
        (identity, progress), latest = journal.started(), journal.runs()[-1]
        spec = recorded_spec(latest, identity)
        end = min(spec.end, spec.market.calendar.floor(progress.clock))
        if end <= spec.start:
            raise InputError(
                f"No period has been delivered yet: the first starts at {to_iso(spec.start)}."
            )
        spec = replace(spec, end=end)
        if identity.kind == "live":
            spec = replace(spec, market=replace(spec.market, impact=Impact()))
        results = RunResults(spec.market, spec.start, end)
        for fact in journal.facts():
            results.add(fact)
        parts = recorded_evidence(journal)
    start = latest.start
    labels = DataLabels(start.labels)
    config = spec.config
    supplements = [offer_supplement(results, config.asset, {})] if config.day_ahead else []
    run = ReportedRun(
        f"{spec.title} ({identity.kind})",
        results,
        {"run": identity.kind, **spec.assumptions(start.series)},
        spec.cautions(labels),
        optimistic=spec.config.optimistic,
        simulated=labels.simulated,
        references=_references(spec, Path(start.store)),
        parts=parts,
    )
    return run, supplements


def _references(spec: RunSpec, store_folder: Path) -> dict[str, ReferenceRun]:
    """Backtests of the same periods, if the store is still there and can support them."""
    try:
        with Store(store_folder, spec.config.market.published()) as store:
            archive = load_archive(store, spec)
        check_archive(archive, spec)
    except InputError:
        return {}
    return references(reference_specs(spec, archive), archive)
