import asyncio

import pytest

from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Identity, Progress, Units
from counterpoise.bot.monitoring.graded_profit import graded_windows, recall_index_trades
from counterpoise.bot.monitoring.status import read_status
from counterpoise.bot.reports.index_trades import IndexTrades
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.summary import summarise
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import NEVER
from tests.bot.monitoring.web.stepped import SteppedDaemon
from tests.bot.reports.runs import run_of
from tests.simulated import FIRST, GB, LAST


@pytest.mark.slow
def test_the_dashboard_the_status_and_a_restart_agree_with_the_report(tmp_path):
    daemon = SteppedDaemon(tmp_path, "strategy.name='follow_sign'")
    daemon.run_hours(27)
    results = RunResults(GB, *GB.calendar.span(FIRST, LAST))
    for fact in daemon.facts:
        results.add(fact)
    summary = summarise(run_of(results))
    after = pytest.approx(summary["pnl"] - 3.9 * summary["traded_mwh"])
    assert summary["pnl_after_drift"] == after

    async def fetch():
        async with daemon.client() as client:
            state, metrics = await client.get("/api/state"), await client.get("/metrics")
            return await state.json(), await metrics.text()

    state, metrics = asyncio.run(fetch())
    assert (state["evidence"], state["profit_after_drift"]["7d"]) == ("estimated", after)
    assert state["profit"]["today"] - state["profit_after_drift"]["today"] < 6 * 5 * 3.9
    even = pytest.approx(summary["break_even_drift_per_mwh"])
    assert state["break_even_drift_per_mwh"] == even
    assert 'evidence{grade="estimated"} 1' in metrics

    now, units, recalled = (
        daemon.now(),
        Units(GB.calendar.period_ms, GB.tick, GB.lot_mw),
        IndexTrades(),
    )
    with Journal(tmp_path, create=True) as journal:
        journal.put_note(Identity("paper", "gb", "", {}, units, "bot", 0, NEVER))
        journal.put_note(Progress(now, now))
        journal.add_facts(daemon.facts)
        status = read_status(journal)
        assert (status["pnl_after_drift"], status["break_even_drift_per_mwh"]) == (after, even)
        recall_index_trades(journal, recalled)
    # The config has since moved to books, but the index fills are still in the profit.
    restarted = graded_windows(daemon.engine, Evidence.EXECUTABLE, recalled, now)
    assert (restarted["evidence"], restarted["profit_after_drift"]["7d"]) == ("estimated", after)
