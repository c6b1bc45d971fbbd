"""The words that go with a profit wherever it is shown."""

from collections.abc import Mapping
from typing import Any

from counterpoise.bot.reports.tables import number
from counterpoise.market.evidence import Evidence

UNKNOWN_DRIFT = (
    "No drift is known for this market, so the profit at the index is not corrected for it, and "
    "flatters. If you have measured one, set intraday.drift_per_mwh."
)


def evidence_line(grade: str) -> str:
    return f"Evidence: {grade}. It rests on {Evidence(grade).meaning}."


def graded_profit(figures: Mapping[str, Any], spec: str = ",.0f") -> str:
    """From `evidence`, `pnl` and `pnl_after_drift`, for use in a sentence."""
    grade, pnl, after = (figures[key] for key in ("evidence", "pnl", "pnl_after_drift"))
    if after is None:
        return f"{number(pnl, spec)} ({grade}; no drift is known)"
    if after == pnl:
        return f"{number(pnl, spec)} ({grade})"
    return f"{number(after, spec)} after drift ({grade}; {number(pnl, spec)} at the index)"
