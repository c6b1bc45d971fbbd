"""A sweep's answer: which cell won, if any did."""

from counterpoise.bot.reports.answer import Answer, interval_text, span_of
from counterpoise.bot.reports.tables import number
from counterpoise.bot.research.sweeps.results import SweepResults
from counterpoise.bot.research.sweeps.winner import CellRanking


def sweep_answer(results: SweepResults) -> Answer:
    question = f"Which of these settings made the most {results.measure}?"
    simulated = any(row.figures["simulated"] for row in results.ran)
    currency, ranking = results.rows[0].cell.spec.market.currency, results.ranking
    if ranking is None or not ranking.gaps:
        found = "No winner: fewer than two cells can be compared", "no gap, so no interval"
    elif ranking.all_identical:
        same = f"all {len(ranking.gaps) + 1} cells gave the same result on every day"
        found = f"No winner: {same}", "no gap, so no interval"
    elif not ranking.same_days:
        found = "No winner: the cells cover different days", "no paired days, so no interval"
    else:
        found = _compared(ranking, currency)
    return Answer(question, *found, results.evidence, simulated)


def _compared(ranking: CellRanking, currency: str) -> tuple[str, str]:
    rival = (ranking.unclear or list(ranking.gaps))[0]
    gap, count = ranking.gaps[rival], len(ranking.gaps)
    if gap.identical:
        tie = f"{ranking.highest} and {rival} share the top with the same result on every day"
        return f"No winner: {tie}", "no gap, so no interval"
    interval = interval_text(None, doing="difference")
    if gap.gap_ci95:
        interval = (
            f"95% interval {currency} {span_of(gap.gap_ci95)}, allowing for {count + 1} cells"
        )
    ahead = f"{currency} {number(gap.gap, ',.0f')} ahead of {rival}"
    if ranking.winner:
        return (
            f"The winner is {ranking.winner}, which is clear of every other and {ahead}",
            interval,
        )
    level = "it" if count == 1 else f"{len(ranking.unclear)} of the {count} others"
    return (
        f"No winner: the highest cell, {ranking.highest}, is {ahead}, "
        f"but cannot be told from {level}",
        interval,
    )
