"""Tells which command wrote a folder's files, whichever version it was."""

import html
import json
import re
from collections.abc import Mapping
from typing import Any

BACKTEST, DEMO, RUN_REVIEW = "backtest", "demo", "report"
SWEEP, RESETTLING = "sweep", "resettle"
"""A kind is the name of its command, as is `study spread`."""

REPORT_FILE, SUMMARY_FILE, SWEEP_FILE = "report.html", "summary.json", "sweep.json"
CHECKPOINT_FILE = "sweep.sqlite"
TELLING_FILES = (REPORT_FILE, SUMMARY_FILE, SWEEP_FILE, CHECKPOINT_FILE)
RUN_TABLES = (
    *("periods.csv", "forecasts.csv"),
    *("fills.csv", "assets.csv", "drift.csv", "revisions.csv", "execution.csv"),
)

_RUNS = (BACKTEST, DEMO, RUN_REVIEW)
_FIRST_RELEASE_TABLES = RUN_TABLES[:2]
_UNMARKED_TITLES = {
    "Sweep: ": SWEEP,
    "Resettled: ": RESETTLING,
    "Forecasts: ": "study forecasts",
    "Does a standing spread pay?": "study spread",
    "What drives the imbalance?": "study drivers",
    "What did the reform change?": "study reform",
    "Which pricing rule is efficient?": "study pricing",
    "Does the profit survive an earlier decision?": "study timing",
    "Demo: a simulated ": DEMO,
}
"""Pages of earlier versions do not state their kind."""


def file_names(kind: str) -> tuple[str, ...]:
    """What a result of this kind writes."""
    if kind in _RUNS:
        tables = RUN_TABLES if kind == RUN_REVIEW else RUN_TABLES[:-1]
        return REPORT_FILE, SUMMARY_FILE, *tables
    return (REPORT_FILE, SWEEP_FILE) if kind == SWEEP else (REPORT_FILE,)


def kinds_of(contents: Mapping[str, bytes]) -> dict[str, str]:
    """From the contents of TELLING_FILES: the kind of each file that a result accounts for."""
    page = contents.get(REPORT_FILE, b"").decode(errors="replace")
    summary = _document(contents.get(SUMMARY_FILE), "column_checks")
    marked = _found(r'<meta name="counterpoise-result" content="(.*?)">', page)
    kinds = {}
    if summary:
        run = _run_kind(summary)
        tables = file_names(run)[2:] if "evidence" in summary else _FIRST_RELEASE_TABLES
        kinds = dict.fromkeys((SUMMARY_FILE, *tables), run)
    if marked:
        kinds |= dict.fromkeys(file_names(marked), marked)
    elif '<p class="brand">Counterpoise</p>' in page:
        title = _found(r"<title>(.*?)</title>", page)
        is_the_run = summary and title == summary.get("title")
        kinds[REPORT_FILE] = kinds[SUMMARY_FILE] if is_the_run else _titled(title)
    if _document(contents.get(SWEEP_FILE), "cells"):
        kinds[SWEEP_FILE] = SWEEP
    return kinds | ({CHECKPOINT_FILE: SWEEP} if CHECKPOINT_FILE in contents else {})


def _found(pattern: str, page: str) -> str:
    match = re.search(pattern, page, re.DOTALL)
    return html.unescape(match[1]) if match else ""


def _document(content: bytes | None, key: str) -> dict[str, Any]:
    try:
        document = json.loads(content or "")
    except (ValueError, RecursionError):
        return {}
    is_ours = isinstance(document, dict) and {"format_version", key} <= document.keys()
    return document if is_ours else {}


def _run_kind(summary: Mapping[str, Any]) -> str:
    assumed = summary.get("assumptions")
    if isinstance(assumed, dict) and "run" in assumed:
        return RUN_REVIEW
    return DEMO if _titled(str(summary.get("title"))) == DEMO else BACKTEST


def _titled(title: str) -> str:
    kinds = (kind for start, kind in _UNMARKED_TITLES.items() if title.startswith(start))
    is_review = title.endswith(("(replay)", "(rehearsal)", "(paper)", "(live)"))
    return next(kinds, RUN_REVIEW if is_review else BACKTEST)
