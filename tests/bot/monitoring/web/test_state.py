import json
import logging

import pytest

from counterpoise.bot.engine.facts import AlertRaised, DecisionMade, PeriodSettled
from counterpoise.bot.engine.gateway import OrderIntent
from counterpoise.bot.monitoring.recent import MAX_LISTED, MAX_PERIODS, RecentFacts
from counterpoise.market.book import Books
from counterpoise.market.events import BookSnapshot
from counterpoise.market.instants import DAY, HOUR, MINUTE, to_iso
from counterpoise.market.orders import Contract, TimeInForce
from tests import simulated
from tests.bot.engine.desks.auction.rig import START, without
from tests.bot.monitoring.web.stepped import SteppedDaemon
from tests.bot.reports.runs import decided


async def state_of(client):
    return json.loads(await (await client.get("/api/state")).text(), parse_constant=pytest.fail)


async def test_the_state_agrees_with_the_facts(tmp_path, caplog):
    daemon = SteppedDaemon(tmp_path, "limits.daily_loss=100000", "limits.gross_mwh=50")
    async with daemon.client() as client:
        assert (await state_of(client))["unready"] == "fitting"
        daemon.run_hours(20)
        state = await state_of(client)
        assert (await client.get("/readyz")).status == 200
    settled = {f.period: f for f in daemon.facts if isinstance(f, PeriodSettled)}
    assert state["profit"]["today"] == float(sum(f.pnl for f in settled.values())) != 0
    assert state["settled"][0]["pnl"] == float(settled[max(settled)].pnl)
    names = [use["name"] for use in state["limits"]]
    assert names == ["position", "gross", "daily_loss", "order_rate"]
    assert set(state["lateness_ms"].values()) == {0}
    fan = state["fans"]["imbalance_price"]
    for start, outturn in zip(fan["start"], fan["outturn"], strict=True):
        assert (outturn is not None) == (start + 53 * MINUTE <= state["now"])
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]


async def test_the_charts_reach_back_to_outturns_that_come_out_a_day_late(tmp_path):
    lags = (f"market.lags.{name}=2100" for name in ("imbalance_price", "system_imbalance_mwh"))
    daemon = SteppedDaemon(tmp_path, *lags)
    daemon.run_hours(1)
    async with daemon.client() as client:
        state = await state_of(client)
    for name in ("imbalance_price", "system_imbalance_mwh"):
        fan = state["fans"][name]
        assert sum(outturn is not None for outturn in fan["outturn"]) == 25
        assert fan["start"][-1] >= state["now"]


async def test_a_series_with_nothing_to_draw_has_no_chart(tmp_path):
    archive = without(simulated.archive(), "system_imbalance_mwh", START - 5 * DAY)
    daemon = SteppedDaemon(tmp_path, "strategy.name=follow_sign", "forecast=", archive=archive)
    async with daemon.client() as client:
        state = await state_of(client)
    assert "system_imbalance_mwh" in state["lateness_ms"]
    assert list(state["fans"]) == ["imbalance_price"]


async def test_a_period_is_explained_from_any_instant_in_it(tmp_path):
    daemon = SteppedDaemon(tmp_path)
    daemon.run_hours(6)
    decision = next(f for f in daemon.facts if isinstance(f, DecisionMade) and f.trade_mwh)
    async with daemon.client() as client:
        story = await (await client.get(f"/api/periods/{to_iso(decision.period + MINUTE)}")).json()
        for text in ("noon", "2024-03-30T00:00", "9999-12-31T23:59-23:00"):
            assert (await client.get(f"/api/periods/{text}")).status == 400
    assert story["decisions"][-1]["curve"] == [list(point) for point in decision.curve] != []
    assert story["settlement"]["intraday_mwh"] == pytest.approx(decision.trade_mwh)


async def test_our_resting_order_shows_in_the_book(tmp_path):
    daemon = SteppedDaemon(tmp_path)
    daemon.run_hours(1)
    now, books = daemon.now(), Books()
    start = daemon.engine.market.calendar.ceil(now + 2 * HOUR)
    contract = Contract(start, start + 30 * MINUTE)
    books.apply(BookSnapshot(now, contract, 1, now, ((-100, 20),), ((150, 30),)))
    daemon.books = lambda: books
    daemon.engine.desks[0].gateway.submit(OrderIntent(contract, 12, -50, TimeInForce.RESTING))
    async with daemon.client() as client:
        [book] = (await state_of(client))["books"]
    assert book["asks"] == [{"price": 1.5, "mw": 3, "our_mw": 0}]
    assert book["bids"] == [
        {"price": -0.5, "mw": 0, "our_mw": 1.2},
        {"price": -1, "mw": 2, "our_mw": 0},
    ]


async def test_watching_changes_no_decision(tmp_path):
    alone, watched = SteppedDaemon(tmp_path), SteppedDaemon(tmp_path)
    async with watched.client() as client:
        for _ in range(50):
            alone.run_hours(0.1)
            watched.run_hours(0.1)
            await state_of(client)
    assert watched.facts == alone.facts


def test_memory_is_bounded():
    recent = RecentFacts()
    for period in range(3 * MAX_PERIODS):
        recent.add(decided(period, quantiles={"imbalance_price": [0.0] * 10}))
        recent.add(AlertRaised(period, "halted", ""))
    assert (len(recent.decisions), len(recent.quantiles)) == (MAX_PERIODS, MAX_PERIODS)
    assert (min(recent.decisions), len(recent.alerts)) == (2 * MAX_PERIODS, MAX_LISTED)
