"""A daemon's run so far, in the shape that a backtest's report takes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.config.own_data import series_read
from counterpoise.bot.config.plugins.listing import plugin_changes
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.bot.config.settings_list import deciding_settings
from counterpoise.bot.journal.evidence import recorded_evidence
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.restarted import latest_spec
from counterpoise.bot.journal.settings_history import settings_eras
from counterpoise.bot.reports.offers import offer_supplement
from counterpoise.bot.reports.plain_gain import PlainGain
from counterpoise.bot.reports.reported_run import ReferenceRun, ReportedRun
from counterpoise.bot.reports.result_files import ReportSupplement
from counterpoise.bot.reports.result_kinds import RUN_REVIEW
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.research.archive import Archive, intraday_store
from counterpoise.bot.research.backtest import ProgressCallback, reference_specs, references
from counterpoise.bot.research.plain_forecast import gain_over_plain
from counterpoise.bot.research.review.beside_backtest import beside_backtest, without_backtest
from counterpoise.bot.research.review.decisions import DecisionRecord
from counterpoise.bot.research.review.execution import execution_supplement, review_fills
from counterpoise.bot.research.review.settings_held import settings_supplement
from counterpoise.bot.research.span import check_archive, load_archive, reads_books
from counterpoise.market.errors import InputError
from counterpoise.market.events import BookEvent
from counterpoise.market.instants import NEVER, to_iso
from counterpoise.market.settlement import Impact


class RecordedResults:
    """Covers the delivered periods, and states the assumptions that held last."""

    def __init__(self, journal: Journal) -> None:
        with journal.snapshot():
            (identity, progress), runs = journal.started(), journal.runs()
            spec = latest_spec(journal)
            # Until one is delivered it covers the first, so that there is a report to read.
            delivered = min(spec.end, spec.market.calendar.floor(progress.clock))
            self._has_delivered = delivered > spec.start
            end = max(delivered, spec.start + spec.market.calendar.period_ms)
            self._simulated = self._spec = spec = replace(spec, end=end)
            if identity.kind == "live":
                self._spec = replace(spec, market=replace(spec.market, impact=Impact()))
            self._results = RunResults(self._spec.market, spec.start, end)
            self._decisions = DecisionRecord()
            for fact in journal.facts():
                self._results.add(fact)
                self._decisions.add(fact)
            self._parts = recorded_evidence(journal)
            self._eras = settings_eras(journal)
        self._kind, self._start = identity.kind, runs[-1].start

    def run(self) -> ReportedRun:
        spec, labels = self._spec, DataLabels(self._start.labels)
        live = self._kind == "live"
        run = ReportedRun(
            f"{spec.title} ({self._kind})",
            self._results,
            {"run": self._kind, **spec.assumptions(self._start.series, live=live)},
            spec.cautions(labels, live=live) + [self._undelivered] * (not self._has_delivered),
            optimistic=spec.config.optimistic,
            simulated=labels.simulated,
            references=self._references(),
            parts=self._parts,
            own_series=series_read(spec.config),
            reads=SeriesNeeds.of(spec.config).reads,
            plants=spec.config.plants(live=live),
            kind=RUN_REVIEW,
            settings=deciding_settings(spec),
        )
        if not spec.config.netted:
            return run
        if isinstance(archive := self._archive, InputError):
            return replace(run, plain=PlainGain.unknown(str(archive)))
        return replace(run, plain=gain_over_plain(run, spec, archive, live=live))

    @property
    def _undelivered(self) -> str:
        return f"No period has been delivered yet: the first starts at {to_iso(self._spec.start)}."

    def settings(self) -> list[ReportSupplement]:
        return settings_supplement(self._eras)

    def offers(self) -> list[ReportSupplement]:
        config = self._spec.config
        return [offer_supplement(self._results, config.netted, {})] if config.day_ahead else []

    def execution(self) -> ReportSupplement:
        market = self._spec.market
        reviewed = review_fills(self._results.fills, self._decisions, self._quotes(), market)
        return execution_supplement(reviewed, market.currency)

    def beside_backtest(self, run: ReportedRun, progress: ProgressCallback) -> ReportSupplement:
        if isinstance(archive := self._archive, InputError):
            return without_backtest(str(archive))
        since = self._eras[-1].since if len(self._eras) > 1 else -NEVER
        try:
            if change := next(plugin_changes(self._spec.config), None):
                return without_backtest(change)
            return beside_backtest(run, self._decisions, self._simulated, archive, since, progress)
        except InputError as error:
            return without_backtest(str(error))

    @cached_property
    def _archive(self) -> Archive | InputError:
        """The store may have gone, or may not hold these days."""
        if not self._has_delivered:
            return InputError(self._undelivered)
        try:
            with Store(Path(self._start.store), self._spec.config.market.published()) as store:
                archive = load_archive(store, self._spec)
            check_archive(archive, self._spec)
        except InputError as error:
            return error
        return archive

    def _references(self) -> dict[str, ReferenceRun]:
        if isinstance(archive := self._archive, InputError):
            return {}
        return references(reference_specs(self._spec, archive), archive)

    def _quotes(self) -> Iterator[BookEvent]:
        if reads_books(self._spec) and (fills := self._results.fills):
            # A store that cannot be read leaves the later quotes blank.
            folder = Path(self._start.store)
            with suppress(InputError), intraday_store(folder, self._spec) as store:
                yield from store.events(fills[0].traded_at, self._spec.end)
