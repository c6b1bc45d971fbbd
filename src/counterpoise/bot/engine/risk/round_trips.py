"""What buying and selling one period's energy has locked in, less fees."""

from collections.abc import Sequence

from counterpoise.market.instants import HOUR, Instant
from counterpoise.market.orders import Fill


class RoundTrips:
    """Each trade closes the newest open one, so a large early position cannot dilute churn.

    It reads each fill once, since the loss is checked after every one.
    """

    def __init__(self, period_ms: int, until: Instant) -> None:
        self._period_ms = period_ms
        self._until = until
        self._result = 0.0
        self._open: list[tuple[float, float]] = []
        """MWh and price, all on one side, the newest last."""
        self._count = 0
        self._last: Fill | None = None

    def can_extend(self, fills: Sequence[Fill]) -> bool:
        """False once a fill that it has read has been reversed."""
        count = self._count
        return not count or (count <= len(fills) and fills[count - 1] is self._last)

    def result_of(self, fills: Sequence[Fill]) -> float:
        for fill in fills[self._count :]:
            self._count, self._last = self._count + 1, fill
            if fill.traded_at <= self._until:
                self._add(fill)
        return self._result

    def _add(self, fill: Fill) -> None:
        contract, price, held = fill.contract, float(fill.price), self._open
        self._result -= float(fill.fee) / len(contract.periods(self._period_ms))
        mwh = float(fill.power_mw) * min(self._period_ms, contract.duration_ms) / HOUR
        while held and held[-1][0] * mwh < 0:
            open_mwh, open_price = held.pop()
            closed = open_mwh if abs(open_mwh) <= abs(mwh) else -mwh
            self._result += closed * (price - open_price)
            mwh += closed
            if open_mwh != closed:
                held.append((open_mwh - closed, open_price))
        if mwh:
            held.append((mwh, price))
