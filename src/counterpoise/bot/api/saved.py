"""Reads saved results back, whichever version wrote them."""

from pathlib import Path
from typing import Any

import msgspec

from counterpoise.adapters.net.payloads import parse_json
from counterpoise.adapters.net.text import read_bytes
from counterpoise.adapters.publishers.reader import FILE_LIMIT
from counterpoise.bot.api.arguments import PathLike, as_path
from counterpoise.bot.api.calls import own_errors
from counterpoise.bot.api.results import (
    BacktestResult,
    SweepResult,
    read_files,
)
from counterpoise.bot.reports.result_kinds import REPORT_FILE, SUMMARY_FILE, SWEEP_FILE
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.resettling.saved_run import SavedAssumptions, read_run
from counterpoise.bot.research.sweeps.results import FORMAT_VERSION
from counterpoise.market.errors import InputError
from counterpoise.market.evidence import Evidence, weakest

_BEFORE_DRIFT = (
    "These results are from a version that did not charge drift, so a profit at the index "
    "flatters. Run them again for the profit after drift."
)


class _SavedCell(msgspec.Struct):
    name: str
    labels: dict[str, str]
    error: str = ""
    pnl: float = 0.0
    assumptions: SavedAssumptions | None = None


class _SavedSweep(msgspec.Struct):
    format_version: int
    title: str
    currency: str
    cautions: list[str]
    axes: dict[str, list[str]]
    cells: list[_SavedCell]


def load_results(folder: PathLike) -> BacktestResult:
    """The result files of a backtest or of `poise report`. Edited periods are refused."""
    with own_errors():
        path = as_path(folder, "folder")
        if (path / SWEEP_FILE).is_file() and not (path / SUMMARY_FILE).is_file():
            raise InputError(f"{path} holds a sweep. Read it with load_sweep.")
        run, files = read_run(path, ()), read_files(path)
        summary: Any = parse_json(files[SUMMARY_FILE], str(path / SUMMARY_FILE))
        if "evidence" not in summary:
            _grade(summary, run.evidence, at_index=run.drift is None)
        return BacktestResult(summary, files)


def load_sweep(path: PathLike) -> SweepResult:
    """A sweep's output folder, or a file that holds what `poise sweep --json` printed."""
    with own_errors():
        given = as_path(path, "path")
        file = given / SWEEP_FILE if given.is_dir() else given
        if given.is_dir() and not file.exists():
            raise InputError(f"{given} has no {SWEEP_FILE}. Run the sweep with that as its --out.")
        files = {SWEEP_FILE: read_bytes(file, FILE_LIMIT)}
        if (given / REPORT_FILE).is_file():
            files[REPORT_FILE] = (given / REPORT_FILE).read_bytes()
        return SweepResult(_sweep_summary(files[SWEEP_FILE], file), files)


def _sweep_summary(content: bytes, file: Path) -> Summary:
    summary: Any = parse_json(content, str(file))
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{file} is from a newer version of Counterpoise. Upgrade to read it.")
    try:
        saved = msgspec.convert(summary, _SavedSweep)
    except msgspec.ValidationError as error:
        raise InputError(f"{file} is not a sweep's results: {error}.") from None
    if "evidence" not in summary:
        pairs = zip(summary["cells"], saved.cells, strict=True)
        ran = [(figures, cell.assumptions) for figures, cell in pairs if cell.assumptions]
        for figures, assumed in ran:
            _grade(figures, assumed.evidence, at_index=assumed.at_index)
        summary["evidence"] = weakest(assumed.evidence for _, assumed in ran).value
        summary["cautions"] += [_BEFORE_DRIFT] * any(assumed.at_index for _, assumed in ran)
    return dict(summary)


def _grade(figures: Summary, evidence: Evidence, *, at_index: bool) -> None:
    """For figures that were written before they had a grade."""
    figures |= {
        "evidence": evidence.value,
        "pnl_after_drift": None if at_index else figures["pnl"],
        "pnl_after_drift_ci95": None,
        "break_even_drift_per_mwh": None,
        "drift": None,
        "cautions": [*figures.get("cautions", ()), *[_BEFORE_DRIFT] * at_index],
    }
