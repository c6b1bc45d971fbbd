"""The offer with the highest expected revenue over joint scenarios of output and prices."""

import math
from typing import Annotated

import msgspec
import numpy as np

from counterpoise.market.settings import Positive
from counterpoise.strategies.assets.references import SCORES
from counterpoise.strategies.day_ahead.outlook import OfferStrategy, ProductOutlook, mean
from counterpoise.strategies.interfaces import Bound, Target
from counterpoise.strategies.numerics import solver

_SCHEDULE_ROUNDS = 4


class OptimalOffer(OfferStrategy, frozen=True, tag="optimal"):
    """Allows for our own impact on both prices, under the market's settlement rule."""

    needs = ("output", "scenarios")
    needs_asset = False

    max_cvar: Positive | None = None
    """The cap on a period's mean loss in its worst scenarios, against selling the true output."""
    cvar_level: Annotated[float, msgspec.Meta(ge=0.5, lt=1)] = 0.95
    """The worst scenarios are those beyond this quantile of loss."""
    max_stress_loss: Positive | None = None
    """The cap on a period's loss at either of the market's stress prices."""

    def decide(self, outlook: ProductOutlook) -> Target:
        """Some rules depend on the schedule, which is the offer itself, so it is solved again."""
        problem = self._problem(outlook, abs(outlook.median_mwh))
        solution = solver.solve(problem)
        for _ in range(_SCHEDULE_ROUNDS if outlook.terms.asset else 0):
            tariff = problem.tariff
            if not (tariff.band_mwh or tariff.long_fixed):
                break
            problem = self._problem(outlook, abs(solution.trade_mwh))
            solution = solver.solve(problem)
        at_capacity = outlook.terms.asset and -solution.trade_mwh in outlook.sale_range_mwh
        bound_by = solution.bound_by
        if at_capacity and bound_by is Bound.POSITION:
            bound_by = Bound.NONE  # The asset's capacity held the offer back, not a risk limit.
        reason = "the highest expected revenue" + (" within the limits" if bound_by else "")
        return Target(solution.trade_mwh, reason, solution.expected_profit, bound_by)

    def _problem(self, outlook: ProductOutlook, schedule_mwh: float) -> solver.Problem:
        """A product's periods all get the same trade, so their scenarios are pooled."""
        market, terms, joints = outlook.view.market, outlook.terms, outlook.scenarios
        values = {
            name: np.concatenate([joint.values[name] for joint in joints])
            for name in joints[0].values
        }
        tariff = market.rule_at(outlook.periods.item(0)).tariff(values, schedule_mwh)
        if tariff is None:
            raise ValueError("the scenarios lack a price that the settlement rule needs")
        outputs = np.concatenate(
            [
                np.interp(joint.output_scores, SCORES, quantiles)
                for joint, quantiles in zip(joints, outlook.output_quantiles, strict=True)
            ]
        )
        day_ahead = [joint.day_ahead_price for joint in joints]
        low, high = outlook.sale_range_mwh
        return solver.Problem(
            tariff=tariff,
            slope=market.impact.slope,
            form=market.impact.form,
            imbalance_mwh=outputs,
            market_price=np.repeat(day_ahead, len(outputs) // len(joints)),
            min_trade_mwh=-min(high, mean(outputs) + terms.position_mwh),
            max_trade_mwh=-max(low, mean(outputs) - terms.position_mwh),
            fee_per_mwh=terms.fee_per_mwh,
            trade_slope=terms.price_impact,
            caps=solver.RiskCaps(
                self.max_cvar or math.inf,
                1 - self.cvar_level,
                self.max_stress_loss or math.inf,
                market.stress_prices_at(outlook.periods.item(0)),
            ),
        )
