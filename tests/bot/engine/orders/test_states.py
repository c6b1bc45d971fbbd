import pytest

from counterpoise.bot.engine.facts import OrderState
from counterpoise.bot.engine.orders.states import OPEN, TRANSITIONS, Trigger


def test_every_state_can_be_reached():
    reached = {state for moves in TRANSITIONS.values() for state in moves.values()}
    assert reached | {OrderState.SENT, OrderState.DENIED} == set(OrderState) == set(TRANSITIONS)


@pytest.mark.parametrize("state", sorted(OPEN))
def test_an_open_order_can_always_finish_but_never_on_doubt_or_a_cancel_request(state):
    moves = TRANSITIONS[state]
    assert moves[Trigger.FULLY_FILLED] is OrderState.FILLED
    assert moves[Trigger.ACCOUNTED_FOR] is OrderState.ENDED
    for trigger in (Trigger.DOUBTED, Trigger.CANCEL_SENT, Trigger.LEFT_MARKET, Trigger.SEEN_LIVE):
        assert moves.get(trigger, state) in OPEN


@pytest.mark.parametrize("state", sorted(set(OrderState) - OPEN))
def test_a_finished_order_never_reopens(state):
    assert not OPEN & set(TRANSITIONS[state].values())
