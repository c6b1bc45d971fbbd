import asyncio
from types import SimpleNamespace

import pytest

from counterpoise.bot.engine.facts import PeriodSettled
from counterpoise.bot.monitoring import daily_summary
from counterpoise.bot.monitoring.daily_summary import SENT_FILE, DailySummary
from counterpoise.market.instants import DAY, HOUR
from tests.bot.monitoring.test_webhook import hook, receiver
from tests.bot.office.ledgers import MIDNIGHT, settled, write_journal
from tests.simulated import GB

__all__ = ["receiver"]

FIRST_DAY = [settled(slot, 1, 10) for slot in range(-26, 22)]


@pytest.fixture
def run_until(tmp_path, receiver, monkeypatch):
    """Starts and stops the sender on a journal that has reached `now`. Gives what it posted."""
    monkeypatch.setattr(daily_summary, "RETRY_S", 0.001)
    held = {}

    async def run(now, facts=()):
        await asyncio.to_thread(write_journal, tmp_path, facts, now)
        held.update((fact.period, fact) for fact in facts if isinstance(fact, PeriodSettled))
        ledger, mandate = SimpleNamespace(settled=held), SimpleNamespace(start=MIDNIGHT)
        engine = SimpleNamespace(market=GB, ledger=ledger, mandate=mandate)
        daemon = SimpleNamespace(engine=engine, now=lambda: now)
        async with DailySummary(daemon, hook(), tmp_path).running():
            pass
        return [receiver[0].get_nowait() for _ in range(receiver[0].qsize())]

    return run


async def test_a_day_is_posted_once_when_it_has_settled_however_often_the_bot_restarts(run_until):
    assert await run_until(MIDNIGHT + DAY, FIRST_DAY[:-1]) == []
    (post,) = await run_until(MIDNIGHT + DAY + HOUR, FIRST_DAY[-1:])
    assert (post["kind"], post["day"], post["pnl"]) == ("daily_summary", "2024-06-20", 480)
    assert (post["evidence"], "GBP 480.00 (traded)" in post["text"]) == ("traded", True)
    assert await run_until(MIDNIGHT + DAY + 9 * HOUR) == []


async def test_missed_days_follow_with_what_is_unsettled_and_what_was_revised(run_until, tmp_path):
    await run_until(MIDNIGHT + DAY + HOUR, FIRST_DAY)
    with (tmp_path / SENT_FILE).open("a") as file:
        file.write('{"format":1,"da')
    posts = await run_until(MIDNIGHT + 3 * DAY + 6 * HOUR, [settled(0, 1, 25, later=DAY)])
    assert [(post["day"], post["unsettled_periods"]) for post in posts] == [
        ("2024-06-21", 48),
        ("2024-06-22", 48),
    ]
    assert (posts[0]["revisions"]["price"]["pnl"], "revisions" in posts[1]) == (15, False)
    assert await run_until(MIDNIGHT + 3 * DAY + 7 * HOUR) == []


async def test_a_bot_that_stops_before_its_first_summary_sends_it_later(run_until):
    assert await run_until(MIDNIGHT + DAY, FIRST_DAY[:-1]) == []
    posts = await run_until(MIDNIGHT + 3 * DAY + HOUR, FIRST_DAY[-1:])
    assert [post["day"] for post in posts] == ["2024-06-20", "2024-06-21"]


async def test_a_summary_that_the_webhook_refuses_is_not_taken_as_sent(run_until, receiver):
    receiver[1].append(404)
    assert len(await run_until(MIDNIGHT + DAY + HOUR, FIRST_DAY)) == 1
    assert [post["day"] for post in await run_until(MIDNIGHT + DAY + HOUR)] == ["2024-06-20"]
