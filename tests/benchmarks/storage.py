"""A battery's plan over 48 half-hours: ours, HiGHS's and energypylinear's.

Times are on the wall clock, since energypylinear's solver is another process. Each side is timed
from prices to a plan, except that HiGHS's matrix is built once and for all.
"""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from counterpoise.adapters.synthetic.market import simulate_market
from counterpoise.market.instants import DAY, from_iso
from counterpoise.market.markets import find_market
from counterpoise.strategies.numerics.storage import Storage, StorageProblem, plan_storage
from tests.strategies.numerics.storage_reference import best_profit, profit_of

PEER = "energypylinear==1.4.1"
PERIODS, TOLERANCE = 48, 1e-3
BATTERY = {"power_mw": 10, "energy_mwh": 20, "efficiency": 0.95, "wear_per_mwh": 10}
_EFFICIENCY, _MOST_MWH = BATTERY["efficiency"], BATTERY["power_mw"] / 2
_STORAGE = Storage(0, BATTERY["energy_mwh"], _EFFICIENCY, _EFFICIENCY, BATTERY["wear_per_mwh"])
_EYE = sparse.eye(PERIODS)
# Columns: charged, discharged and stored. It is the smallest programme that states the problem.
_BALANCE = LinearConstraint(
    sparse.hstack(
        [_EFFICIENCY * _EYE, -_EYE / _EFFICIENCY, sparse.eye(PERIODS, k=-1) - _EYE], format="csc"
    ),
    0,
    0,
)
_BOUNDS = Bounds(0, np.repeat([_MOST_MWH, _MOST_MWH, BATTERY["energy_mwh"]], PERIODS))


def workload(days):
    """Days of simulated GB imbalance prices, with spikes and negative prices among them.

    energypylinear must be told the final charge, so each day ends on prices that leave it empty.
    """
    start = from_iso("2024-01-01T00:00Z")
    market = simulate_market(find_market("gb"), start, start + days * DAY, seed=1)
    prices = market.values["imbalance_price"].reshape(days, PERIODS)
    prices[:, -4:] = np.maximum(prices[:, -4:], 2 * BATTERY["wear_per_mwh"])
    return prices


def problem(prices):
    return StorageProblem(_STORAGE, 0, prices, _MOST_MWH, _MOST_MWH)


def ours(prices):
    return plan_storage(problem(prices)).output_mwh


def highs(prices):
    costs = np.concatenate([prices, BATTERY["wear_per_mwh"] - prices, np.zeros(PERIODS)])
    charged, discharged, _ = milp(costs, constraints=_BALANCE, bounds=_BOUNDS).x.reshape(3, -1)
    return discharged - charged


def check(name, days, outputs, optima):
    for prices, output, optimum in zip(days, np.asarray(outputs), optima, strict=True):
        stored = np.cumsum(-output * np.where(output > 0, 1 / _EFFICIENCY, _EFFICIENCY))
        assert -1e-4 < stored.min() <= stored.max() < BATTERY["energy_mwh"] + 1e-4, name
        assert np.abs(output).max() < _MOST_MWH + 1e-4, name
        profit = profit_of(problem(prices), output)
        assert abs(profit - optimum) <= TOLERANCE * optimum, f"{name}: {profit}, not {optimum}"


def _timed(plan, days, passes):
    plan(days[0])
    began = time.perf_counter()
    for _ in range(passes):
        outputs = [plan(prices) for prices in days]
    return {"seconds": (time.perf_counter() - began) / passes, "outputs": outputs}


def _timed_peer(python, days):
    script = Path(__file__).with_name("storage_energypylinear.py")
    work = json.dumps({"battery": BATTERY, "days": days.tolist()}).encode()
    command = [Path(python).absolute(), script]
    return json.loads(
        subprocess.run(command, input=work, stdout=subprocess.PIPE, check=True).stdout
    )


def measure(peer_python, days=20, repeats=5):
    """`peer_python` is the interpreter of an environment that has PEER installed."""
    work = workload(days)
    optima = [best_profit(problem(prices), one_way=True) for prices in work]
    sides = {
        "storage": lambda: _timed(ours, work, passes=200),
        "highs": lambda: _timed(highs, work, passes=5),
        "energypylinear": lambda: _timed_peer(peer_python, work),
    }
    seconds = {name: [] for name in sides}
    for _ in range(repeats):
        for name, side in sides.items():
            run = side()
            check(name, work, run["outputs"], optima)
            seconds[name].append(run["seconds"])
    plan_ms = {name: 1000 * statistics.median(each) / days for name, each in seconds.items()}
    return {
        "storage_vs_highs": plan_ms["highs"] / plan_ms["storage"],
        "storage_vs_energypylinear": plan_ms["energypylinear"] / plan_ms["storage"],
        **{f"{name}_plan_us": 1000 * ms for name, ms in plan_ms.items()},
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
