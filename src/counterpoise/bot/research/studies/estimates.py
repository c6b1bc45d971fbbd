"""Regression estimates in a table's cell and on a chart."""

import math
from collections.abc import Sequence

from counterpoise.bot.reports.answer import interval_text
from counterpoise.bot.reports.page import Trace
from counterpoise.bot.reports.tables import TableCell, number
from counterpoise.strategies.studies.regression import Estimate


def starred(estimate: Estimate | None) -> TableCell:
    """The value with its standard error, and a star for each of 10%, 5% and 1% that it passes."""
    if estimate is None or estimate.value != estimate.value:
        return None
    stars = "*" * sum(estimate.p < level for level in (0.1, 0.05, 0.01))
    spec = ",.1f" if abs(estimate.value) >= 10 else ".3f"
    return f"{number(estimate.value, spec)}{stars} ({number(estimate.standard_error, spec)})"


def interval_of(estimate: Estimate, spec: str = ",.2f") -> str:
    if math.isnan(estimate.low):
        return "the data gives no interval"
    return interval_text((estimate.low, estimate.high), spec)


def intervals(name: str, labels: Sequence[object], estimates: Sequence[Estimate]) -> Trace:
    """Points with their 95% confidence intervals."""
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": labels,
        "y": [estimate.value for estimate in estimates],
        "error_y": {"array": [estimate.high - estimate.value for estimate in estimates]},
    }
