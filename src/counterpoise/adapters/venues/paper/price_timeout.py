"""How long a paper order waits for the price that it clears at."""

from counterpoise.market.instants import HOUR, Instant

_BACKFILL_MS = 3 * HOUR


class PriceTimeout:
    """A deadline that passed while the bot was down is put off, so that the feeds can backfill.

    A running clock ticks exactly at each deadline, so only an outage finds one in the past.
    """

    def __init__(self) -> None:
        self._put_off: dict[str, Instant] = {}

    def deadline(self, order_id: str, usual: Instant) -> Instant:
        return self._put_off.get(order_id, usual)

    def has_run_out(self, order_id: str, usual: Instant, now: Instant) -> bool:
        if now > self.deadline(order_id, usual):
            self._put_off[order_id] = now + _BACKFILL_MS
        return now == self.deadline(order_id, usual)

    def forget(self, order_id: str) -> None:
        self._put_off.pop(order_id, None)
