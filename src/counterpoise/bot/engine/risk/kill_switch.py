"""Halting: cancels what it can, and says what stands."""

from collections.abc import Sized

from counterpoise.bot.engine.asset_desks import MEANWHILE, part_of
from counterpoise.bot.engine.facts import AlertRaised
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import AUCTIONS, Mandate
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.market.instants import to_iso
from counterpoise.market.orders import INTRADAY_AUCTIONS, Order, Segment, TimeInForce

MISMATCH = "mismatch"
DESK_STOPPED = "desk_stopped"


class KillSwitch:
    def __init__(
        self,
        mandate: Mandate,
        fail_safe: FailSafe,
        orders: OrderManager,
        positions: Positions,
        ledger: Ledger,
        outbox: Outbox,
    ) -> None:
        self._mandate = mandate
        self._fail_safe = fail_safe
        self._orders = orders
        self._positions = positions
        self._ledger = ledger
        self._outbox = outbox
        self._mismatches: set[str] = set()

    def restore(self, alert: AlertRaised) -> None:
        if alert.kind == MISMATCH:
            self._mismatches.add(alert.message)

    def halt(self, reason: str) -> None:
        if self._fail_safe.add_halt(reason):
            self._outbox.alert("halted", f"Halted: {reason}. {self.withdraw()}")

    def withdraw(self) -> str:
        """Cancel all that can be, and say what stands."""
        self.cancel_all("halted")
        return f"{self._describe_exposure()} {self.describe_orders()}".rstrip()

    def standing(self) -> list[Order]:
        """The open orders that no halt can withdraw."""
        return [t.order for t in self._orders.open.values() if self._is_past_gate(t.order)]

    def describe_orders(self) -> str:
        standing = self.standing()
        others = len(self._orders.open) - len(standing)
        said = [f"Cancelling {others} of them, which may fill meanwhile."] if others else []
        if standing:
            starts = sorted(order.contract.start for order in standing)
            said.append(
                f"Past the gate, and so still to fill: {_count(standing, 'order')} for delivery "
                f"from {to_iso(starts[0])}."
            )
        return " ".join(said)

    def stop_desk(self, desk: str, fault: str) -> None:
        """`desk` is a segment, AUCTIONS, STEERING, or a part of one asset."""
        if desk in self._fail_safe.stopped_desks:
            return
        self._fail_safe.stop_desk(desk, fault)
        if part := part_of(desk):
            message = f"The {desk} has stopped: {fault}. {MEANWHILE[part]} until `poise resume`."
            self._outbox.alert(DESK_STOPPED, message)
            return
        meanwhile = "leaves all plant to its schedule"
        if desk == AUCTIONS:
            for session in INTRADAY_AUCTIONS:
                self.cancel_all("the desk has stopped", segment=session)
            meanwhile = "cancels its bids, and trades nothing"
        elif desk in tuple(Segment):
            desk = Segment(desk)
            self.cancel_all("the desk has stopped", segment=desk)
            offers = desk is Segment.DAY_AHEAD and self._mandate.asset
            trades = "offers only the plain forecast" if offers else "trades nothing"
            meanwhile = f"cancels its orders, and {trades}"
        self._outbox.alert(
            DESK_STOPPED,
            f"The {desk.replace('_', '-')} desk has stopped: {fault}. It {meanwhile} "
            f"until `poise resume`. {self._describe_exposure()}",
        )

    def resume(self, source: str) -> None:
        if self._fail_safe.awaits_resume:
            self._fail_safe.lift(self._fail_safe.halts, self._fail_safe.stopped_desks)
            self._outbox.alert("resumed", f"Resumed ({source}).")

    def mismatch(self, detail: str) -> None:
        """Each is raised once, so that an operator who has looked into it can resume."""
        if (message := f"Mismatch with the venue: {detail}.") not in self._mismatches:
            self._mismatches.add(message)
            self._outbox.alert(MISMATCH, message)
            self.halt(f"mismatch with the venue: {detail}")

    def cancel_all(
        self, reason: str, *, on_books_only: bool = False, segment: Segment | None = None
    ) -> None:
        """An auction or index order cannot be withdrawn once its gate has closed."""
        for ticket in list(self._orders.open.values()):
            order = ticket.order
            if segment not in (None, order.contract.segment):
                continue
            is_kept = on_books_only and order.time_in_force is TimeInForce.CLEARING
            if not (is_kept or self._is_past_gate(order)):
                self._orders.cancel(ticket, reason)

    def _is_past_gate(self, order: Order) -> bool:
        return self._mandate.is_past_gate(order, self._outbox.now)

    def _describe_exposure(self) -> str:
        try:
            exposures = [mwh for mwh in self._positions.exposures(self._outbox.now).values() if mwh]
        except Exception:
            # The fault that caused the halt may lie in the output model, so go by fills alone.
            periods = sorted(self._ledger.unsettled)
            traded = sum(abs(self._ledger.account(period).net_mwh) for period in periods)
            return f"Traded and not yet settled: {traded:g} MWh in {_count(periods, 'period')}."
        return (
            f"Open exposure: up to {sum(exposures):g} MWh in "
            f"{_count(exposures, 'undelivered period')}, "
            f"with {_count(self._orders.open, 'open order')}."
        )


def _count(things: Sized, noun: str) -> str:
    return f"{len(things)} {noun}{'s' * (len(things) != 1)}"
