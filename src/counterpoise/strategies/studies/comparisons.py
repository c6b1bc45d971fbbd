"""How the pricing rules compare as one feature of an economy varies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from counterpoise.strategies.studies.economy import Economy, Pricing
from counterpoise.strategies.studies.equilibrium import PRICINGS, Equilibrium, equilibria

_COARSE_DRAWS = 11
_TOTALS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_RATIOS = (0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
_ERRORS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3)
_COUNTS = (1, 2, 3, 4, 6, 8, 10)


@dataclass(frozen=True, slots=True)
class SensitivityCurve:
    values: Sequence[float]
    outcomes: list[dict[Pricing, Equilibrium]]


@dataclass(frozen=True, slots=True)
class LossRatioGrid:
    """A monopolist's deadweight loss under a dual rule, over that under single pricing."""

    across: Sequence[float]
    up: Sequence[float]
    ratios: list[list[float]]


def curves(economy: Economy) -> dict[str, SensitivityCurve]:
    """Generators are equal, except that `heterogeneity` varies the ratio of two sizes."""
    total, count = sum(economy.shares), len(economy.shares)
    equal = replace(economy, shares=(total / count,) * count)

    def along(values: Sequence[float], vary: Callable[[float], Economy]) -> SensitivityCurve:
        return SensitivityCurve(
            values, [equilibria(vary(v), PRICINGS, _COARSE_DRAWS) for v in values]
        )

    def shared(*shares: float) -> Economy:
        return replace(economy, shares=shares)

    return {
        "share": along(_TOTALS, lambda all_: shared(*[all_ / count] * count)),
        "heterogeneity": along(_RATIOS, lambda r: shared(total * r / (1 + r), total / (1 + r))),
        "generators": along(_COUNTS, lambda n: shared(*[total / n] * int(n))),
        "supply_error": along(_ERRORS, lambda error: replace(equal, supply_error=error)),
        "demand_error": along(_ERRORS, lambda error: replace(equal, demand_error=error)),
    }


def regions(economy: Economy) -> dict[Pricing, LossRatioGrid]:
    """Typical dual by supply and demand error, and renewable dual by share and supply error."""
    alone = replace(economy, shares=(sum(economy.shares),))

    def ratio(pricing: Pricing, varied: Economy) -> float:
        single, dual = equilibria(varied, ("single", pricing), _COARSE_DRAWS).values()
        return dual.deadweight_loss / single.deadweight_loss if single.deadweight_loss else np.nan

    typical = [
        [ratio("typical_dual", replace(alone, supply_error=x, demand_error=y)) for x in _ERRORS]
        for y in _ERRORS
    ]
    renewable = [
        [ratio("renewable_dual", replace(alone, shares=(x,), supply_error=y)) for x in _TOTALS]
        for y in _ERRORS
    ]
    return {
        "typical_dual": LossRatioGrid(_ERRORS, _ERRORS, typical),
        "renewable_dual": LossRatioGrid(_TOTALS, _ERRORS, renewable),
    }
