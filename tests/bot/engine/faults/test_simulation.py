import pytest

from counterpoise.bot.engine.facts import FillBooked, OrderState
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.orders.reconciler import Reconciler
from counterpoise.bot.engine.orders.states import TRANSITIONS, Trigger
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from tests.bot.engine.faults import simulation as fault_simulation


def test_the_ledger_ends_equal_to_the_exchanges_and_no_limit_is_exceeded():
    seen, failures = fault_simulation.run(range(200))
    assert not failures
    kinds = (*fault_simulation.FAULTS, "crash", "hand_trade", "cancelled_trade", "trades")
    assert min(seen[kind] for kind in kinds) >= 100


def test_a_seed_repeats_exactly():
    first, second = fault_simulation.Schedule(3), fault_simulation.Schedule(3)
    assert first.run() == second.run()
    assert first.journal == second.journal


def book_again(ledger, fill):
    ledger._record(FillBooked(ledger._outbox.now, fill))
    return False


def write_off_at_once(reconciler, ticket, _):
    reconciler._orders.move(ticket, Trigger.ACCOUNTED_FOR)


BUGS = {
    "repeated fills are booked": (Ledger, "book", book_again),
    "cancelled trades stand": (Ledger, "reverse", lambda *_: None),
    "open orders do not count": (OrderManager, "open_mwh", lambda *_: (0, 0)),
    "a restart forgets orders": (OrderManager, "restore", lambda *_: None),
    "the order rate is not counted": (OrderManager, "sent_last_minute", lambda _: 0),
    "a restart lifts a halt": (FailSafe, "restore", lambda *_: None),
    "an order on its way is written off": (Reconciler, "_unlisted", write_off_at_once),
    "silence is not chased": (Reconciler, "next_due", lambda _: 2**62),
    "a time-out is a rejection": (TRANSITIONS[OrderState.SENT], Trigger.DOUBTED, "rejected"),
    "a refused cancel is an end": (TRANSITIONS[OrderState.CANCELLING], Trigger.DOUBTED, "ended"),
    "a cancel works at once": (TRANSITIONS[OrderState.WORKING], Trigger.CANCEL_SENT, "ended"),
    "late fills are not awaited": (TRANSITIONS[OrderState.WORKING], Trigger.LEFT_MARKET, "ended"),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught(bug, monkeypatch):
    where, name, value = BUGS[bug]
    if isinstance(where, dict):
        monkeypatch.setitem(where, name, OrderState(value))
    else:
        monkeypatch.setattr(where, name, value)
    assert any(fault_simulation.run([seed])[1] for seed in range(200))
