"""A battery's problem as a programme for HiGHS, written apart from the planner."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

_IMPACT_CUTS = 81


def terms_of(problem, *names):
    return [np.broadcast_to(getattr(problem, name), len(problem.prices)) for name in names]


def profit_of(problem, output):
    storage = problem.storage
    rest, premium, impact = terms_of(problem, "imbalance_mwh", "short_premium", "impact")
    imbalance = rest + output
    cash = imbalance * (problem.prices + premium * (imbalance < 0) - impact * imbalance)
    out, into = np.maximum(output, 0), np.maximum(-output, 0)
    added = (into * storage.charge_efficiency - out / storage.discharge_efficiency).sum()
    return cash.sum() - storage.wear_per_mwh * out.sum() + problem.end_value_per_mwh * added


def best_profit(problem, *, one_way=False):
    """Columns: charged, discharged, shortfall, cost of impact, and whether it discharges."""
    storage, count = problem.storage, len(problem.prices)
    most_in, most_out, rest, premium, impact, limit = terms_of(
        problem,
        *("most_charged_mwh", "most_discharged_mwh", "imbalance_mwh"),
        *("short_premium", "impact", "limit_mwh"),
    )
    eye, zero, sums = np.eye(count), np.zeros((count, count)), np.tril(np.ones((count, count)))
    gain, loss = storage.charge_efficiency, 1 / storage.discharge_efficiency

    def rule(blocks, low, high):
        return LinearConstraint(np.hstack([blocks.get(n, zero) for n in range(5)]), low, high)

    room = storage.lowest_mwh - problem.stored_mwh, storage.highest_mwh - problem.stored_mwh
    rules = [
        rule({0: gain * sums, 1: -loss * sums}, *room),
        rule({0: -eye, 1: eye, 2: eye}, -rest, np.inf),
        rule({0: -eye, 1: eye}, -limit - rest, limit - rest),
        rule({0: eye, 4: np.diag(most_in)}, 0, most_in),
        rule({1: eye, 4: -np.diag(most_out)}, -np.inf, 0),
    ]
    for share in np.linspace(0, 1, _IMPACT_CUTS) if impact.any() else ():
        at = rest - most_in + share * (most_in + most_out)
        slope = np.diag(2 * impact * at)
        rules.append(rule({0: slope, 1: -slope, 3: eye}, impact * at * (2 * rest - at), np.inf))
    days = np.zeros(count) if problem.days is None else problem.days
    for day, allowance in enumerate(problem.allowances_mwh):
        rules.append(rule({1: np.tile(days == day, (count, 1))}, 0, allowance))
    end, ones = problem.end_value_per_mwh, np.ones(count)
    sale = problem.prices - storage.wear_per_mwh - end * loss
    solved = milp(
        np.concatenate([problem.prices - end * gain, -sale, premium, ones, 0 * ones]),
        constraints=rules,
        bounds=Bounds(0, np.repeat([np.inf, 1], [4 * count, count])),
        integrality=np.repeat([0, one_way], [4 * count, count]),
    )
    return -solved.fun + rest @ problem.prices if solved.success else None
