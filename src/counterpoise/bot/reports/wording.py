"""The phrases that every part of a summary is written in."""

from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.tables import MISSING, number


def money(summary: Summary, key: str, spec: str = ",.0f") -> str:
    amount = summary[key]
    return MISSING if amount is None else f"{summary['currency']} {number(amount, spec)}"


def at_index(summary: Summary) -> str:
    """Marks a figure that is before drift."""
    return " at the index" if summary["drift"] else ""
