"""The one way to have a desk look at a contract again.

Each desk has a queue of contracts and the times at which they are due. The engine puts all of a
desk's open contracts in it when data, a model, the mode or a venue's readiness changes. The desk
adds its own, for a changed book or a deadline. When any is due, the engine calls `Desk.review`.
"""

from collections.abc import Container, Iterable

from counterpoise.market.instants import NEVER, Instant
from counterpoise.market.orders import Contract


class ReviewQueue:
    def __init__(self) -> None:
        self.next_due: Instant = NEVER
        self._due: dict[Contract, Instant] = {}
        self._paused_until: dict[Contract, Instant] = {}

    def request(self, contracts: Iterable[Contract], now: Instant) -> None:
        """Make each due now, or at the end of its pause."""
        for contract in contracts:
            self._due[contract] = max(now, self._paused_until.get(contract, 0))
        self._update()

    def schedule(self, contract: Contract, at: Instant) -> None:
        """Make it due at this time, whatever was asked before."""
        self._due[contract] = at
        self._update()

    def pause(self, contract: Contract, until: Instant) -> None:
        """Put off later requests until then."""
        self._paused_until[contract] = until

    def is_pending(self, contract: Contract, now: Instant) -> bool:
        """Whether it is already due as soon as a request would make it."""
        return self._due.get(contract, NEVER) <= max(now, self._paused_until.get(contract, 0))

    def take_due(self, now: Instant) -> list[Contract]:
        if self.next_due > now:
            return []
        contracts = [contract for contract, due in self._due.items() if due <= now]
        for contract in contracts:
            del self._due[contract]
        self._update()
        return contracts

    def keep_only(self, contracts: Container[Contract]) -> None:
        """Forget the contracts that have closed."""
        self._due = {c: at for c, at in self._due.items() if c in contracts}
        self._paused_until = {c: at for c, at in self._paused_until.items() if c in contracts}
        self._update()

    def _update(self) -> None:
        self.next_due = min(self._due.values()) if self._due else NEVER
