"""The positions that a strategy took on purpose in the intraday auctions."""

from typing import Final

from counterpoise.bot.engine.facts import DecisionMade, Fact, Mode
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.market.instants import DAY, Instant
from counterpoise.market.orders import INTRADAY_AUCTIONS, Segment

PRODUCT_IMBALANCE: Final = "product_imbalance_mwh"
"""Among a decision's inputs: the average over the product's periods, before it."""


def overlap(one: float, other: float) -> float:
    """The smaller of two volumes in one direction, and zero if they are opposed."""
    return sorted((0.0, one, other))[1]


class AuctionHoldings:
    def __init__(self, mandate: Mandate, ledger: Ledger, fail_safe: FailSafe) -> None:
        self._mandate = mandate
        self._ledger = ledger
        self._fail_safe = fail_safe
        self.imbalances: dict[Instant, dict[Segment, float]] = {}
        """Each period's, as each session found it, the earliest session first."""

    def note(self, fact: Fact) -> None:
        if isinstance(fact, DecisionMade) and fact.segment in INTRADAY_AUCTIONS:
            found = fact.inputs.get(PRODUCT_IMBALANCE, fact.imbalance_mwh)
            self.imbalances.setdefault(fact.period, {})[fact.segment] = found
            while (oldest := next(iter(self.imbalances))) < min(fact.at - DAY, fact.period):
                del self.imbalances[oldest]

    def mwh(self, period: Instant) -> float:
        """What the fills added beyond balance. Nothing is held while a position is barred."""
        found = self.imbalances.get(period)
        if not (
            found and self._mandate.deliberate_allowed and self._fail_safe.mode is Mode.TRADING
        ):
            return 0.0
        fills, held = self._ledger.account(period).fills, 0.0
        hours = self._mandate.market.calendar.period_hours
        for segment, imbalance_mwh in found.items():
            ours = (f for f in fills if f.contract.segment is segment and f.order_id)
            bought = float(sum(fill.power_mw for fill in ours)) * hours
            held = overlap(held + bought, imbalance_mwh + bought)
        return round(held, 9)
