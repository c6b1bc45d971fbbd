"""What a profit rests on, and how far quotes have moved from an index by the time we trade."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

import numpy as np

from counterpoise.market.instants import MINUTE


class Evidence(StrEnum):
    """From the strongest to the weakest."""

    TRADED = "traded"
    EXECUTABLE = "executable"
    ESTIMATED = "estimated"
    OPTIMISTIC = "optimistic"

    @property
    def meaning(self) -> str:
        return _MEANINGS[self]


_MEANINGS = {
    Evidence.TRADED: "a real venue's fills",
    Evidence.EXECUTABLE: "prices that an order could have had",
    Evidence.ESTIMATED: "fills at an index, which averages trades made before ours",
    Evidence.OPTIMISTIC: "short lags or foresight, which no trader has",
}


def weakest(parts: Iterable[Evidence]) -> Evidence:
    return max(parts, key=list(Evidence).index)


@dataclass(frozen=True, slots=True)
class Drift:
    """How much worse than the index the quote is, for a trade that a forecast or a rule chose."""

    least_per_mwh: float
    spread_share: float = 0.0
    """The share of a publicly predictable spread that the quote has moved by at gate closure."""
    share_traded: tuple[tuple[float, float], ...] = ((0, 1),)
    """Minutes before delivery, in rising order, each with the share of the volume already done."""

    def share_traded_at(self, lead_ms: int) -> float:
        return _share_at(self.share_traded, lead_ms)

    def per_mwh(self, lead_ms: int, public_spread: float) -> float:
        """`public_spread` is what public data predicts that the trade gains on each MWh."""
        at_gate = max(self.least_per_mwh, self.spread_share * public_spread)
        return at_gate * self.share_traded_at(lead_ms)

    def __str__(self) -> str:
        terms = f"{self.least_per_mwh:g} per MWh"
        if self.spread_share:
            terms = f"the greater of {terms} and {self.spread_share:g} × the public spread"
        scaled = len(self.share_traded) > 1
        return f"{terms}, times the share already traded" if scaled else terms


@lru_cache
def _share_at(share_traded: tuple[tuple[float, float], ...], lead_ms: int) -> float:
    minutes, shares = zip(*share_traded, strict=True)
    return float(np.interp(lead_ms / MINUTE, minutes, shares))
