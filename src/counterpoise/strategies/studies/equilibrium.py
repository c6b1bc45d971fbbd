"""Generators' offers in equilibrium under a pricing rule, and the deadweight loss."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy import optimize

from counterpoise.market.arrays import Floats
from counterpoise.strategies.studies.economy import Economy, Pricing, draw_errors, imbalance_price

PRICINGS: tuple[Pricing, ...] = get_args(Pricing)

_FINE_DRAWS = 14
_GRID_POINTS = 21
_ROUNDS = 60
_MOST_APART = 10
_SETTLED = 1e-5
_ACCEPTED = 5e-4
_SAME_PROFIT = 1e-13


@dataclass(frozen=True, slots=True)
class Equilibrium:
    deviations: list[float]
    """Each generator's d: it offers (1 + d) times its expected output."""
    deadweight_loss: float
    """Expected, as (α2 - α1)/2 times the mean square of the real-time adjustment."""
    converged: bool
    """Whether each offer is a best response. If not, the figures are only the last ones tried."""
    best_response_gap: float
    """The most by which any generator would still change its d."""
    at_limit: bool
    """Whether an offer sits at a bound of the model: d is from -1 to 1/(total share) - 1."""


def equilibria(
    economy: Economy, pricings: tuple[Pricing, ...] = PRICINGS, log2_draws: int = _FINE_DRAWS
) -> dict[Pricing, Equilibrium]:
    errors = draw_errors(economy, log2_draws)
    return {pricing: _equilibrium(economy, pricing, errors) for pricing in pricings}


def _equilibrium(economy: Economy, pricing: Pricing, errors: tuple[Floats, Floats]) -> Equilibrium:
    """Equal generators act alike, if they can. Under the renewable rule, some may have to part."""
    found = _Game(economy, pricing, errors, np.array(economy.shares)).solve()
    if not found.converged and len(set(economy.shares)) < len(economy.shares) <= _MOST_APART:
        apart = _Game(economy, pricing, errors, np.arange(float(len(economy.shares)))).solve()
        return apart if apart.converged else found
    return found


class _Game:
    """Generators with the same label are of one kind, and a profile has one d for each kind."""

    def __init__(
        self, economy: Economy, pricing: Pricing, errors: tuple[Floats, Floats], labels: Floats
    ) -> None:
        self.economy, self.pricing = economy, pricing
        demand, output = errors
        _, first, self.kinds, self.counts = np.unique(
            labels, return_index=True, return_inverse=True, return_counts=True
        )
        self.shares, self.own_errors = np.array(economy.shares)[first], output[first]
        self.shortfall = demand - output.sum(axis=0)
        self.total = sum(economy.shares)
        self.highest = max(1 / self.total - 1, 0.0)

    def solve(self) -> Equilibrium:
        profile, gap = self._take_turns()
        if gap > _SETTLED:
            found = optimize.root(self._gaps, profile, options={"eps": 1e-6, "maxfev": _ROUNDS}).x
            found = found.clip(-1, self.highest)
            if (its_gap := float(np.abs(self._gaps(found)).max())) < gap:
                profile, gap = found, its_gap
        adjustment = self.shortfall + self._excess_offer(profile)
        loss = (self.economy.alpha2 - self.economy.alpha1) / 2 * float(np.mean(adjustment**2))
        deviations = (profile[self.kinds].round(6) + 0.0).tolist()
        at_limit = bool(min(profile.min() + 1, self.highest - profile.max()) < _SETTLED)
        return Equilibrium(deviations, loss, gap <= _ACCEPTED, gap, at_limit)

    def _take_turns(self) -> tuple[Floats, float]:
        """Best responses from honest offers. A crowd moves only part way, or it overshoots."""
        profile = np.zeros(len(self.shares))
        for _ in range(_ROUNDS):
            moved = 0.0
            for kind, count in enumerate(self.counts):
                step = self._best_response(kind, profile) - profile[kind]
                profile[kind] += step * 2 / (count + 1)
                moved = max(moved, abs(step))
            if moved <= _SETTLED / 2:
                break
        return profile, float(np.abs(self._gaps(profile)).max())

    def _gaps(self, profile: Floats) -> Floats:
        return np.array([self._best_response(kind, profile) - d for kind, d in enumerate(profile)])

    def _excess_offer(self, profile: Floats) -> float:
        return float(self.counts * self.shares @ profile)

    def _profit(self, kind: int, profile: Floats) -> Callable[[float], float]:
        """One generator's expected profit against its d, with every other offer held."""
        share, own_error = self.shares[kind], self.own_errors[kind]
        others = self._excess_offer(profile) - share * profile[kind]

        def profit(d: float) -> float:
            excess = others + share * d
            p1, l1 = self.economy.alpha1 * (1 - self.total - excess), share * (1 + d)
            l2 = own_error - share * d
            p2 = imbalance_price(self.pricing, self.economy, p1, self.shortfall + excess, l1, l2)
            return float((p1 * l1 + p2 @ l2 / len(l2)) / (share * self.economy.alpha2))

        return profit

    def _best_response(self, kind: int, profile: Floats) -> float:
        """Climbs every peak of a grid, which is denser where the generator's own error kinks it."""
        profit, kinks = self._profit(kind, profile), self.own_errors[kind] / self.shares[kind]
        wide = np.append(np.linspace(-1, min(self.highest, 1), _GRID_POINTS), self.highest)
        near = np.linspace(kinks.min(), kinks.max(), _GRID_POINTS // 2)
        grid = np.unique(np.append(wide, near).round(9).clip(-1, self.highest)).tolist()
        values = [profit(d) for d in grid]
        best = float(np.clip(profile[kind], -1, self.highest))
        most = profit(best) + _SAME_PROFIT
        for place, value in enumerate(values):
            left, right = max(place - 1, 0), min(place + 1, len(grid) - 1)
            if value < max(values[left], values[right]):
                continue
            peak = optimize.minimize_scalar(
                lambda d: -profit(d), bounds=(grid[left], grid[right]), options={"xatol": 1e-6}
            )
            height, d = max((value, grid[place]), (-float(peak.fun), float(peak.x)))
            if height > most:
                best, most = d, height
        return best
