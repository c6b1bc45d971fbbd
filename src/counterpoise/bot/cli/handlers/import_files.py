"""Imports files one by one, and says what each held."""

import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import typer

from counterpoise.adapters.net.text import MEGABYTE, read_bytes
from counterpoise.adapters.publishers.epex.order_files import (
    OrderImport,
    import_order_file,
    is_order_file,
)
from counterpoise.adapters.publishers.reader import FILE_LIMIT, is_sheets, read_data
from counterpoise.adapters.publishers.trade_files import (
    TradeImport,
    TradesInSheets,
    import_trade_file,
    import_trade_sheets,
)
from counterpoise.adapters.storage.store import WriteCounts
from counterpoise.adapters.tables.coverage import SeriesCoverage
from counterpoise.adapters.tables.layout import ParsedFile
from counterpoise.adapters.tables.mapping.flags import TableFlags
from counterpoise.adapters.tables.mapping.proposal import propose
from counterpoise.adapters.tables.mapping.saved import check_replaceable, save_mapping
from counterpoise.adapters.tables.options import FlagChoice, FlagNeeded, UnknownLayout
from counterpoise.bot.api.asset_flags import AssetFlags, checked_name
from counterpoise.bot.api.storing import StoredFile, preview_parsed, store_parsed
from counterpoise.bot.cli.handlers.import_flags import options_of
from counterpoise.bot.cli.handlers.import_preview import column_lines, preview_lines, proposal_lines
from counterpoise.bot.cli.options import DEFAULT_STORE
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, Instant, to_datetime
from counterpoise.market.rules import Market

_QUICK_TO_TRY = 2 * MEGABYTE


class _FlagsProposed(Exception):
    """A dry run has done what it can for a file of an unknown layout."""


@dataclass(frozen=True)
class ImportJob:
    folder: Path
    market: Market
    flags: TableFlags
    again: bool = False
    dry_run: bool = False
    save_to: Path | None = None
    ask: Callable[[FlagNeeded], FlagChoice] | None = None
    """Puts a doubt to the user. Without it, the file is refused."""

    @property
    def asset_flags(self) -> AssetFlags:
        return AssetFlags(checked_name(self.flags.one("--asset")), self.flags.has("--correction"))


def import_files(paths: Sequence[Path], job: ImportJob) -> None:
    """A refused file does not stop the others, but the command ends in an InputError."""
    _check(job)
    refused = proposed = 0
    for path in paths:
        try:
            for line in _import_file(path, job):
                print(line, flush=True)
        except _FlagsProposed as proposal:
            print(proposal, file=sys.stderr)
            proposed += 1
        except InputError as error:
            if len(paths) == 1:
                raise
            print(f"error: {error}", file=sys.stderr)
            refused += 1
    if refused:
        raise InputError(
            f"{refused} of {len(paths)} files refused, with nothing stored from them; "
            f"{len(paths) - refused - proposed} {'would be ' * job.dry_run}imported."
        )
    if proposed:
        # A script must still learn that the same command would import nothing.
        raise typer.Exit(2)


def ask_on_terminal(doubt: FlagNeeded) -> FlagChoice:
    print(doubt.problem, file=sys.stderr)
    answers = {str(number): choice for number, choice in enumerate(doubt.choices, 1)}
    for number, choice in answers.items():
        print(f"  {number}. {choice}", file=sys.stderr)
    answer = typer.prompt(
        "Which? Anything else leaves the file out", "", show_default=False, err=True
    )
    if answer.strip() not in answers:
        raise doubt
    return answers[answer.strip()]


def _check(job: ImportJob) -> None:
    options_of(job.flags)
    checked_name(job.flags.one("--asset"))
    if job.folder.exists() and not job.folder.is_dir():
        raise InputError(f"The store {job.folder} is a file. Give --store a folder.")
    if job.save_to:
        if job.flags.mapping() is None:
            raise InputError("--save-mapping needs a mapping to save. Give --time and --map.")
        check_replaceable(job.save_to)


def _import_file(path: Path, job: ImportJob) -> Iterator[str]:
    options, plain = options_of(job.flags), job.asset_flags == AssetFlags()
    if options.columns is None and plain and path.is_file():
        if is_order_file(path):
            yield from _beside(job, lambda to: import_order_file(path, to, job.market, options))
            return
        if lines := _beside(job, lambda to: import_trade_file(path, to, job.market, options)):
            yield from lines
            return
    data = read_bytes(path, FILE_LIMIT)
    try:
        parsed, job = _read_asking(data, path, job)
    except TradesInSheets:
        if not plain or not is_sheets(data, str(path)):
            raise
        yield from _beside(job, lambda to: import_trade_sheets(path, data, to, job.market, options))
        return
    except UnknownLayout as error:
        lines = list(_proposed(error, data, path, job))
        if lines and job.dry_run:
            heading = f"{path}: dry run, so nothing was stored. It needs flags, proposed below."
            raise _FlagsProposed("\n".join([heading, str(error), *lines])) from None
        raise InputError("\n".join([str(error), *lines])) from None
    yield from _import_series(parsed, path, job)
    if job.save_to:
        flags = job.flags
        if len(parsed.date_orders) == 1:  # The next file may end before the 13th.
            flags = flags.updated(FlagChoice("--date-order", each) for each in parsed.date_orders)
        save_mapping(job.save_to, flags, [use.heading for use in parsed.columns])
        yield f"  Saved. For the next such file, give {FlagChoice('--mapping', str(job.save_to))}"


def _beside(job: ImportJob, store: Callable[[Path], OrderImport | TradeImport | None]) -> list[str]:
    """Orders and trades are checked as they are stored, so a dry run gives them a scratch store."""
    with tempfile.TemporaryDirectory() if job.dry_run else nullcontext(job.folder) as folder:
        report = store(Path(folder))
    return [*report.lines(), *["  dry run, so nothing was stored"] * job.dry_run] if report else []


def _read_asking(data: bytes, path: Path, job: ImportJob) -> tuple[ParsedFile, ImportJob]:
    """The job that is returned has the answers among its flags."""
    while True:
        try:
            return read_data(data, str(path), job.market, options_of(job.flags)), job
        except FlagNeeded as doubt:
            if not (job.ask and doubt.choices):
                raise
            job = replace(job, flags=job.flags.updated([job.ask(doubt)]))


def _proposed(error: UnknownLayout, data: bytes, path: Path, job: ImportJob) -> Iterator[str]:
    def read(flags: TableFlags) -> ParsedFile:
        return read_data(data, str(path), job.market, options_of(flags))

    if proposal := propose(error.sheets, job.market, options_of(job.flags)):
        command = ["poise", "import", str(path), "--market", job.market.code]
        command += ["--area", job.market.area] * bool(job.market.area)
        command += ["--store", str(job.folder)] * (job.folder != DEFAULT_STORE)
        worth_trying = job.dry_run or len(data) < _QUICK_TO_TRY
        yield from proposal_lines(proposal, job.flags, command, read if worth_trying else None)


def _import_series(parsed: ParsedFile, path: Path, job: ImportJob) -> Iterator[str]:
    place, market = str(path), job.market
    if job.dry_run:
        stored = preview_parsed(parsed, place, market, job.asset_flags)
        outcome = "dry run, so nothing was stored"
    else:
        stored = store_parsed(parsed, place, job.folder, market, job.asset_flags, again=job.again)
        outcome = _describe_counts(stored.counts)
    if not stored.found:
        outcome = "no values, so nothing was stored"
    yield f"{path}: {parsed.layout}: {outcome}"
    yield from _summary(stored, market.calendar)
    if job.dry_run:
        yield from preview_lines(parsed, stored.batches, market)
    elif job.flags.has("--map"):
        yield "  Read from:"
        yield from column_lines(parsed.columns, ignored=False)
    for warning in stored.warnings:
        print(f"warning: {path}: {warning}", file=sys.stderr)


def _summary(stored: StoredFile, calendar: Calendar) -> Iterator[str]:
    width = max((len(each.series) for each in stored.found), default=0)
    for each in stored.found:
        yield f"  {each.series:<{width}}  {_describe_coverage(each, calendar)}"
    for note in stored.notes:
        yield f"  {note}"


def _describe_counts(counts: WriteCounts) -> str:
    text = f"{counts.new:,} new, {counts.revised:,} revised, {counts.unchanged:,} unchanged"
    if counts.superseded:
        text += f"; {counts.superseded:,} were revised by a later import (--again restores them)"
    if counts.outdated:
        text += f"; {counts.outdated:,} left out, as their publisher has issued a newer version"
    return text


def _describe_coverage(found: SeriesCoverage, calendar: Calendar) -> str:
    def local(instant: Instant) -> str:
        return f"{to_datetime(instant, calendar.zone):%Y-%m-%d %H:%M}"

    finer = found.step_ms < calendar.period_ms
    noun = f"{found.step_ms / MINUTE:g}-minute reading" if finer else "period"
    size = f"{found.periods:>7,} {noun}{'s' * (found.periods != 1)}"
    text = f"{size}, {local(found.first)} to {local(found.last)}"
    if found.longest_gap is None:
        return f"{text}, no gaps"
    start, hole = found.longest_gap
    if found.gaps == 1:
        return f"{text}, a gap of {hole:,} from {local(start)}"
    longest = f"longest {hole:,}, from {local(start)}"
    return f"{text}, {found.missing:,} missing in {found.gaps:,} gaps ({longest})"
