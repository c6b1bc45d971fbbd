"""Settlement rules: what a party's imbalance is worth, given a period's published values."""

from counterpoise.market.settlement.dutch import RegulationStates
from counterpoise.market.settlement.japanese import Alpha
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
    | Alpha
    | RenewableDual
    | OptimalPricing
)

__all__ = [
    "Alpha",
    "AnyRule",
    "Dual",
    "Impact",
    "OptimalPricing",
    "PriceForm",
    "Published",
    "RegulationStates",
    "RenewableDual",
    "Rule",
    "Single",
    "Tariff",
    "ToleranceBand",
    "imbalance_cash",
    "settled_parts",
]
