"""Profit by who traded."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from counterpoise.bot.engine.facts import PeriodSettled
from counterpoise.bot.reports.page import Section
from counterpoise.bot.reports.tables import ReportColumn, ReportTable

BOT = "bot"
_NOTE = (
    "A person's part is their trades' cash less fees, with their volume at the imbalance price. "
    "The bot's is the rest, with any assets."
)


def pnl_by_trader(settlements: Iterable[PeriodSettled]) -> dict[str, float]:
    """The bot first. Of several settlements of one period, the last counts."""
    totals: dict[str, Decimal] = defaultdict(Decimal)
    rest = Decimal(0)
    for settled in {each.period: each for each in settlements}.values():
        rest += settled.pnl - sum(settled.pnl_by_trader.values())
        for trader, pnl in settled.pnl_by_trader.items():
            totals[f"{BOT} (by hand)" if trader == BOT else trader] += pnl
    return {BOT: float(rest)} | {trader: float(pnl) for trader, pnl in sorted(totals.items())}


def by_trader_sections(figures: Mapping[str, Any], earnings: str = "Profit") -> list[Section]:
    """From a summary or a status. None if the bot traded alone."""
    parts = figures.get("pnl_by_trader", {})
    if len(parts) < 2:
        return []
    rows = [*map(list, parts.items()), ["Total", figures["pnl"]]]
    table = ReportTable(["Who traded", ReportColumn(figures["currency"])], rows, note=_NOTE)
    return [Section(f"{earnings} by who traded", [table])]
