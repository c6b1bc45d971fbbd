"""Alerts on a `contracted_mwh` that looks like a slip.

No other series can vouch for a contract, and a right one must be traded on, so it is still used.
"""

from collections.abc import Iterable

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.screening.screen import Slot
from counterpoise.market import series
from counterpoise.market.instants import Instant, to_iso
from counterpoise.market.orders import Segment

CONTRACT_SWING = "contract_swing"


class ContractSwings:
    def __init__(self, mandate: Mandate, data: MarketData, outbox: Outbox) -> None:
        self._data = data
        self._outbox = outbox
        self._gate_ms = mandate.market.gate_closure_ms
        self._mandate = mandate
        kinds = {asset.kind for _, asset in mandate.asset.assets} if mandate.asset else set()
        self._only_kind = kinds.pop() if len(kinds) == 1 and not mandate.battery_mw else None

    @property
    def _limit_mwh(self) -> float:
        return self._mandate.position_limit_mwh(Segment.INTRADAY)

    def hear(self, believed: Iterable[Slot]) -> None:
        """One alert for all the values that came together."""
        periods = [start for name, start in believed if name == series.CONTRACTED]
        if periods and (odd := list(filter(None, map(self._oddity, sorted(periods))))):
            more = f" Periods like it: {len(odd):,}." if len(odd) > 1 else ""
            self._outbox.alert(
                CONTRACT_SWING,
                f"{odd[0]}.{more} The bot trades on it. If it is wrong, send the right value: a "
                "sale is negative.",
            )

    def _oddity(self, period: Instant) -> str | None:
        view = self._data.view
        if period <= view.now + self._gate_ms:
            return None
        mwh = view.value(series.CONTRACTED, period) or 0.0
        before = view.earlier(view.now - 1).value(series.CONTRACTED, period)
        subject = f"{series.CONTRACTED} for {to_iso(period)}"
        if before is not None and abs(mwh - before) > self._limit_mwh:
            return f"{subject} went from {before:g} to {mwh:g}, by more than the position limit"
        if self._only_kind == "generator" and mwh > self._limit_mwh:
            return f"{subject} is {mwh:g}: a purchase, on top of the output that is to be sold"
        if self._only_kind == "supplier" and mwh < -self._limit_mwh:
            return f"{subject} is {mwh:g}: a sale, on top of the demand that is to be bought"
        return None
