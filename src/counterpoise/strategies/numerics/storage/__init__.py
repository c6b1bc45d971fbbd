"""Plans a battery's charging and discharging over a horizon."""

from counterpoise.strategies.numerics.storage.planner import (
    Storage,
    StoragePlan,
    StorageProblem,
    plan_storage,
    warm_up,
)

__all__ = ["Storage", "StoragePlan", "StorageProblem", "plan_storage", "warm_up"]
