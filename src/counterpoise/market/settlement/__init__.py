"""Settlement rules: what a party's imbalance is worth, given a period's published values.

To add one, subclass `Rule` in a module here, and list it in `AnyRule`.
"""

from counterpoise.market.settlement.dutch import RegulationStates
from counterpoise.market.settlement.japanese import AlphaPricing
from counterpoise.market.settlement.schemes import (
    Dual,
    OptimalPricing,
    Published,
    RenewableDual,
    Single,
    ToleranceBand,
)
from counterpoise.market.settlement.tariff import (
    Impact,
    PriceForm,
    Rule,
    Tariff,
    imbalance_cash,
    settled_parts,
)

AnyRule = (
    Published
    | Single
    | Dual
    | ToleranceBand
    | RegulationStates
    | AlphaPricing
    | RenewableDual
    | OptimalPricing
)

__all__ = ["AnyRule", "Impact", "PriceForm", "Rule", "Tariff", "imbalance_cash", "settled_parts"]
