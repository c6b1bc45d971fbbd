"""Released journals are read whole, and their bots carry on."""

import fcntl
import json
import zlib
from pathlib import Path

import msgspec
import numpy as np
import pytest

from counterpoise.bot.journal.journal import Journal
from tests.exchange.matching import PORTFOLIO, UK
from tests.exchange.server import Exchange
from tests.released.rig import (
    as_stored,
    assert_keeps,
    daemon,
    facts_of,
    order_states,
    pinned,
    pinned_json,
    point_at,
    rows,
)

pytestmark = pytest.mark.slow


FACTS = {"halted": 230, "stopped": 143, "in-doubt": 42, "auction": 248, "every-kind": 18}
EXPLAINED = {"halted": "08:30", "stopped": "01:00", "in-doubt": "13:00", "auction": "01:00"}
REPLAY = ("--store", "store", "--replay", "2025-03-03", "2025-03-03")
IN_DOUBT = "1601190a-5447-4f14-a16d-6ef0622d9fa8"

decode = msgspec.msgpack.decode


def as_released(state):
    """All that a journal holds, read by the released layout and not by the product."""
    path = Path(state, "journal.sqlite")
    notes = {name: decode(body) for name, body in rows(path, "SELECT name, body FROM notes")}
    inputs = rows(path, "SELECT run, body FROM inputs ORDER BY id")
    return {
        "notes": [notes["Identity"], notes["Progress"]],
        "facts": [decode(body) for (body,) in rows(path, "SELECT body FROM facts ORDER BY id")],
        "requests": [list(row) for row in rows(path, "SELECT action, reason FROM requests")],
        "runs": [
            {
                "start": decode(start),
                "history": [released_series(*each) for each in decode(zlib.decompress(history))],
                "inputs": [
                    event
                    for its_run, body in inputs
                    if its_run == run
                    for event in decode(zlib.decompress(body))
                ],
            }
            for run, start, history in rows(path, "SELECT id, body, history FROM runs ORDER BY id")
        ],
    }


def released_series(name, steps, values, delays):
    start = np.frombuffer(steps, "<i8").cumsum()
    known_at = start + np.frombuffer(delays, "<i8")
    return [name, start.tolist(), np.frombuffer(values, "<f8").tolist(), known_at.tolist()]


def as_read(state):
    with Journal(Path(state)) as journal:
        return as_stored(
            {
                "notes": journal.started(),
                "facts": list(journal.facts()),
                "requests": [[each.action, each.reason] for each in journal.requests()],
                "runs": [
                    {
                        "start": run.start,
                        "history": [
                            [b.series, b.start.tolist(), b.value.tolist(), b.known_at.tolist()]
                            for b in journal.history(run.id)
                        ],
                        "inputs": list(journal.inputs(run.id)),
                    }
                    for run in journal.runs()
                ],
            }
        )


def status(poise, state):
    return json.loads(poise("status", "--state", state, "--json").stdout)


def reported_periods(poise, state):
    poise("report", "--state", state, "--out", "out")
    return Path("out/periods.csv").read_text()


@pytest.mark.parametrize("state", FACTS)
def test_every_record_is_read_with_its_stored_names_and_values(unpack, state):
    unpack(state)
    released = as_released(state)
    assert len(released["facts"]) == FACTS[state]
    assert_keeps(as_read(state), released)


def test_each_released_kind_of_fact_and_event_is_still_told_apart(unpack):
    unpack("every-kind")
    with Journal(Path("every-kind")) as journal:
        assert len({type(fact) for fact in journal.facts()}) == 9
        assert len({type(event) for event in journal.inputs(1)}) == 23


def test_the_heartbeat_of_a_released_daemon_is_shown(unpack, poise, set_clock):
    unpack("every-kind")
    set_clock("2025-03-03T13:00Z")
    with Path("every-kind/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        found = status(poise, "every-kind")
    feed = {
        "name": "mqtt",
        "up": False,
        "heard_at": "2025-03-03T11:59:00Z",
        "restarts": 2,
        "error": "the connection was lost",
        "rejected": 3,
        "dropped": 4,
    }
    unready, url = "silent since 2025-03-03T12:00:00Z", "http://127.0.0.1:8750"
    assert_keeps(found, {"running": True, "unready": unready, "url": url, "feeds": [feed]})


@pytest.mark.parametrize("state", EXPLAINED)
def test_status_explain_and_report_say_what_the_release_said(unpack, poise, state):
    unpack(state)
    period = f"2025-03-03T{EXPLAINED[state]}Z"
    found = {
        "status": status(poise, state),
        "explain": json.loads(poise("explain", period, "--state", state, "--json").stdout),
    }
    if state != "in-doubt":  # It died before its first period was delivered.
        found["periods"] = reported_periods(poise, state)
    assert_keeps(found, pinned_json(f"expected/{state}.json.gz"))


def test_a_halted_replay_that_is_resumed_ends_as_the_backtest(unpack, poise):
    unpack("halted", "store", "inputs")
    poise("resume", "--state", "halted")
    poise("run", "inputs/books.toml", "--state", "halted", *REPLAY)
    assert reported_periods(poise, "halted") == pinned("books-result/periods.csv")
    assert "since 2025-03-02T23:05:00Z. Differences: 0." in verified(poise, "halted")


def test_a_halted_bot_that_is_not_resumed_sends_no_order(unpack, poise):
    unpack("halted", "store", "inputs")
    before = order_states("halted")
    assert "Finished" in poise("run", "inputs/books.toml", "--state", "halted", *REPLAY).stdout
    assert order_states("halted") == before


def test_an_assets_replay_keeps_its_auction_trades_and_ends_as_the_backtest(unpack, poise):
    unpack("stopped", "store", "inputs")
    poise("run", "inputs/asset.toml", "--state", "stopped", *REPLAY)
    assert reported_periods(poise, "stopped") == pinned("asset-result/periods.csv")
    assert "since 2025-03-01T21:50:00Z. Differences: 0." in verified(poise, "stopped")


def verified(poise, state):
    return poise("verify", "--state", state).stdout


@pytest.mark.parametrize("arrived", [True, False])
async def test_an_order_in_doubt_is_cancelled_if_it_arrived_and_never_sent_again(
    unpack, poise, set_clock, arrived
):
    unpack("in-doubt", "inputs")
    set_clock("2025-03-03T12:05Z")
    assert order_states("in-doubt")[IN_DOUBT] == "sent"
    async with Exchange(hours_ahead=2) as exchange:
        if arrived:
            contract = exchange.market.open_contracts(UK, 30)[1]
            labels = {"client_id": IN_DOUBT, "text": "counterpoise"}
            exchange.market.place(contract, "SELL", 8099, 2000, PORTFOLIO, **labels)
        run = (point_at(exchange, "inputs/in-doubt.toml"), "--live", "--state", "in-doubt")
        async with daemon(*run, environment=exchange.environment()) as until:
            await until(lambda: states_of(IN_DOUBT)[-1] == "ended")
            assert exchange.market.open_orders() == []
        assert (len(exchange.desk.entries), len(exchange.desk.changes)) == (0, int(arrived))
    assert states_of(IN_DOUBT)[:2] == ["sent", "unknown"]
    assert "mismatch" not in {alert["kind"] for alert in facts_of("in-doubt", "AlertRaised")}
    assert "since 2025-03-03T12:01:01.215Z. Differences: 0." in verified(poise, "in-doubt")


def states_of(order_id):
    changes = facts_of("in-doubt", "OrderChanged")
    return [change["state"] for change in changes if change["order"]["id"] == order_id]
