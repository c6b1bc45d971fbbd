"""Every transition of an order, in one table. A pair that is not listed changes nothing."""

from enum import Enum, auto

from counterpoise.bot.engine.facts import OrderState as State


class Trigger(Enum):
    SEEN_LIVE = auto()
    """An acknowledgement, a partial fill, or a place in the venue's list of open orders."""
    REFUSED = auto()
    DOUBTED = auto()
    """A time-out, a lost connection, a restart or a refused cancel."""
    AMEND_SENT = auto()
    AMEND_ANSWERED = auto()
    """It was applied or refused, so the order's terms are known again."""
    CANCEL_SENT = auto()
    LEFT_MARKET = auto()
    ACCOUNTED_FOR = auto()
    """It has left the market, and we hold all its fills."""
    FULLY_FILLED = auto()


_ENDINGS = {
    Trigger.REFUSED: State.REJECTED,
    Trigger.LEFT_MARKET: State.ENDING,
    Trigger.ACCOUNTED_FOR: State.ENDED,
    Trigger.FULLY_FILLED: State.FILLED,
}

TRANSITIONS: dict[State, dict[Trigger, State]] = {
    State.SENT: {
        Trigger.SEEN_LIVE: State.WORKING,
        Trigger.DOUBTED: State.UNKNOWN,
        Trigger.CANCEL_SENT: State.CANCELLING,
        **_ENDINGS,
    },
    State.WORKING: {
        Trigger.AMEND_SENT: State.AMENDING,
        Trigger.DOUBTED: State.UNKNOWN,
        Trigger.CANCEL_SENT: State.CANCELLING,
        **_ENDINGS,
    },
    State.AMENDING: {
        Trigger.AMEND_ANSWERED: State.WORKING,
        Trigger.DOUBTED: State.UNKNOWN,
        Trigger.CANCEL_SENT: State.CANCELLING,
        **_ENDINGS,
    },
    State.CANCELLING: {Trigger.DOUBTED: State.UNKNOWN, **_ENDINGS},
    State.UNKNOWN: {Trigger.SEEN_LIVE: State.WORKING, **_ENDINGS},
    State.ENDING: {
        Trigger.REFUSED: State.REJECTED,
        Trigger.ACCOUNTED_FOR: State.ENDED,
        Trigger.FULLY_FILLED: State.FILLED,
    },
    State.FILLED: {},
    State.ENDED: {Trigger.FULLY_FILLED: State.FILLED},
    State.REJECTED: {Trigger.FULLY_FILLED: State.FILLED},
    State.DENIED: {},
}

OPEN = frozenset(
    {State.SENT, State.WORKING, State.AMENDING, State.CANCELLING, State.UNKNOWN, State.ENDING}
)
"""The states in which an order's unfilled part counts towards limits."""
