"""Plans a battery's charging and discharging over a horizon."""

from counterpoise.market.plant import Storage
from counterpoise.strategies.numerics.storage.planner import (
    StoragePlan,
    StorageProblem,
    plan_storage,
    warm_up,
)

__all__ = ["Storage", "StoragePlan", "StorageProblem", "plan_storage", "warm_up"]
