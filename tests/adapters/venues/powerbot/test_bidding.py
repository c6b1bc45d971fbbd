"""The engine, on a simulated clock, bidding through the adapter in the gateway's auction."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager

import pytest

from counterpoise.bot.config.assembly import build_engine
from counterpoise.bot.engine.facts import AlertRaised, OrderChanged
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.engine.session import Session
from counterpoise.bot.research.archive import Playback
from counterpoise.market.commands import Reconcile
from counterpoise.market.events import VenueReconciled
from counterpoise.market.instants import HOUR, MINUTE, SECOND
from counterpoise.market.orders import Segment
from tests.adapters.venues.powerbot.test_auction import announce
from tests.bot.engine.desks.auction import session_runs as runs
from tests.exchange.matching import UK
from tests.exchange.powerbot.gateway import KEY, Gateway

pytestmark = pytest.mark.slow

CONFIG = """
sessions = ["ida1"]
strategy.name = "bidders:Long"
[auctions.venue]
kind = "powerbot"
url = "{url}"
api_key = {{ env = "POWERBOT_API_KEY" }}
portfolio = "TP1"
timeout_seconds = 120
[limits]
position_mw = 2
"""


@asynccontextmanager
async def bot(spec, state, facts, begin):
    """Starts from `facts`, and gives a function that runs the bot until an instant."""
    engine = build_engine(spec.config, spec.mandate(), begin)
    engine.load_history(Playback(runs.archive(), spec).history(begin - 48 * HOUR, begin))
    session, reports = Session(engine, {}, facts.append), asyncio.Queue()
    (venue,) = spec.config.auctions.live_venues(spec.market, lambda: session.now, state).values()
    running = asyncio.create_task(venue.run(reports.put_nowait))

    async def hear_a_reconciliation():
        report = None
        while not (isinstance(report, VenueReconciled) and report.as_of == session.now):
            session.dispatch(report := await asyncio.wait_for(reports.get(), 120))

    async def run_until(until):
        while session.now < until:
            session.run_due(min(max(session.due, session.now + SECOND), until))
            if session.outgoing or session.now == until:
                venue.send([*session.outgoing, Reconcile(Segment.IDA1, begin)])
                session.outgoing.clear()
                await hear_a_reconciliation()

    session.start(list(facts))
    try:
        await hear_a_reconciliation()
        yield run_until
    finally:
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)


@pytest.mark.parametrize("fault", ["lose_answer", "lose_request"])
async def test_the_engine_bids_once_despite_a_fault_and_a_restart_and_books_what_cleared(
    tmp_path, monkeypatch, fault
):
    monkeypatch.setenv("POWERBOT_API_KEY", KEY)
    (tmp_path / "bidders.py").write_text(runs.STRATEGIES)
    async with Gateway() as gateway:
        spec = runs.spec_of(CONFIG.format(url=gateway.url), source=str(tmp_path / "bot.toml"))
        auction, house, facts = spec.market.session(Segment.IDA1), gateway.auctions, []
        closes = auction.closes_at(runs.DAY)
        announce(gateway, auction, runs.DAY, UK)
        gateway.planned.append(fault)
        async with bot(spec, tmp_path, facts, closes - 16 * MINUTE) as run_until:
            await run_until(closes - 10 * MINUTE)
        async with bot(spec, tmp_path, facts, closes - 9 * MINUTE) as run_until:
            await run_until(closes)
            house.clear("ida1", 61.5, most_mw=1.2)
            await run_until(auction.results_at(runs.DAY) + MINUTE)

    assert house.saves == 1
    assert {max(mw for _, mw in curve) for curve in house.curves()} == {2}
    booked = Counter()
    for fill in runs.fills(facts):
        assert (fill.price, bool(fill.order_id)) == (61.5, True)
        booked[fill.contract] += fill.power_mw * 10
    assert booked == {each: 12 for each in auction.products(runs.DAY) if each.start >= spec.start}
    states = {fact.order.id: fact.state for fact in facts if isinstance(fact, OrderChanged)}
    assert OPEN.isdisjoint(states.values())
    assert "mismatch" not in {fact.kind for fact in facts if isinstance(fact, AlertRaised)}
