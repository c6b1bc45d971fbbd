"""Write before sending: only an order, amendment or set-point waits for the journal."""

from collections.abc import Iterable, Mapping

from counterpoise.bot.engine.orders.manager import REPLY_MS, Ticket
from counterpoise.market.commands import AmendOrder, OutgoingCommand, SubmitOrder
from counterpoise.market.events import AmendRefused, Event, HaltRequested, OrderRejected
from counterpoise.market.plant import SetPoint

HUNG_MS = REPLY_MS
"""A write that takes this long has failed: the orders in it are already in doubt."""

NewTerms = SubmitOrder | AmendOrder


class WriteAhead:
    """The events that it returns are for the engine, once the caller has put the time on them."""

    def __init__(self) -> None:
        self._waiting: list[NewTerms] = []
        self._being_written: list[NewTerms] = []
        self._set_points: dict[str, SetPoint] = {}
        """The newest for each plant, while it waits."""
        self._set_points_being_written: list[SetPoint] = []

    def admit(self, commands: Iterable[OutgoingCommand]) -> list[OutgoingCommand]:
        """Holds back new orders and amendments, and returns what may leave at once."""
        free: list[OutgoingCommand] = []
        for command in commands:
            if isinstance(command, NewTerms):
                self._waiting.append(command)
            elif isinstance(command, SetPoint) and not command.is_release:
                self._set_points[command.asset] = command
            else:
                if isinstance(command, SetPoint):
                    self._set_points.pop(command.asset, None)
                free.append(command)
        return free

    def begin_write(self) -> bool:
        """A write of all facts so far has begun. Says whether any order waits for it."""
        self._being_written += self._waiting
        self._waiting = []
        self._set_points_being_written = list(self._set_points.values())
        return bool(self._being_written or self._set_points)

    def written_set_points(self) -> list[SetPoint]:
        """Those that may leave. One that has been replaced meanwhile never does."""
        written, self._set_points_being_written = self._set_points_being_written, []
        waiting = self._set_points
        return [waiting.pop(each.asset) for each in written if waiting.get(each.asset) is each]

    def written(self, open_tickets: Mapping[str, Ticket]) -> tuple[list[NewTerms], list[Event]]:
        """The orders that may leave, and the rejections of those that were given up meanwhile."""
        orders, self._being_written = self._being_written, []
        leaving: list[NewTerms] = []
        rejections: list[Event] = []
        for command in orders:
            ticket = open_tickets.get(command.order.id)
            # Its cancel has gone ahead of it, and would not stop it at the venue.
            if ticket is None or ticket.cancel_wanted:
                rejections.append(_refusal(command, "not sent: withdrawn"))
            else:
                leaving.append(command)
        return leaving, rejections

    def failed(self, failure: str) -> list[Event]:
        """The halt, and then the rejection of every order that is held."""
        orders = self._being_written + self._waiting
        self._being_written, self._waiting, self._set_points = [], [], {}
        return [
            HaltRequested(0, f"a journal write failed: {failure}", "journal"),
            *(_refusal(each, "not sent: the journal failed") for each in orders),
        ]


def _refusal(command: NewTerms, reason: str) -> Event:
    if isinstance(command, AmendOrder):
        return AmendRefused(0, command.order.id, command.number, reason)
    return OrderRejected(0, command.order.id, reason)
