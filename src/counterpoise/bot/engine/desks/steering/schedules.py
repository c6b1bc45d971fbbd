"""A battery's day-ahead schedule: whole lots that it can deliver, which join the one offer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from counterpoise.bot.engine.context import DeskContext
from counterpoise.market.arrays import Floats
from counterpoise.market.instants import DAY, HOUR, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.plant import Plant, Storage
from counterpoise.strategies.numerics.storage import StorageProblem, plan_storage


class AuctionCosts(NamedTuple):
    lead_ms: int
    """How long before the deadline the offers are made."""
    fee_per_mwh: float
    price_impact: float


def may_bid(
    context: DeskContext, plant: Plant, products: Sequence[Contract], prices: Floats
) -> bool:
    known = context.plants.status(plant.name).is_heard and not np.isnan(prices).any()
    paused = any(context.pause(p) or context.plants.pause(plant, p.start) for p in products)
    return known and not (paused or context.restriction(deliberate=False))


def auction_schedule(
    context: DeskContext,
    plant: Plant,
    products: Sequence[Contract],
    prices: Floats,
    costs: AuctionCosts,
) -> dict[Instant, float]:
    """`prices` are the expected day-ahead prices of the products' periods."""
    calendar, status = context.market.calendar, context.plants.status(plant.name)
    storage, step = status.storage or Storage(0, 0), calendar.period_ms
    periods = np.array([product.periods(step) for product in products])
    width, hours = periods.shape[1], products[0].duration_ms / HOUR
    taken, given = (
        mw.reshape(periods.shape).min(axis=1) * hours
        for mw in context.plants.power_ranges(plant, periods.ravel())
    )
    prices = prices.reshape(periods.shape).mean(axis=1)
    stored = charge_by(context, plant, storage, status.stored_mwh or 0.0, products[0].start)
    days = calendar.local(periods[:, 0]) // DAY
    # An auction day may begin in the local day before, whose cycles are already spoken for.
    given[days != days[-1]] *= plant.daily_mwh == np.inf
    plan = plan_storage(
        StorageProblem(
            storage,
            stored,
            prices - costs.fee_per_mwh,
            taken,
            given,
            short_premium=2 * costs.fee_per_mwh,
            impact=costs.price_impact / width,
            end_value_per_mwh=prices.min() / storage.charge_efficiency,
            allowances_mwh=(plant.daily_mwh,),
        )
    )
    schedule: dict[Instant, float] = {}
    lot_mwh = context.market.lot_mwh(products[0].duration_ms)
    for row, output_mwh in zip(periods.tolist(), plan.output_mwh.tolist(), strict=True):
        lots = context.market.lots(
            storage.possible_mwh(stored, output_mwh), products[0].duration_ms
        )
        stored = storage.after(stored, lots * lot_mwh)
        schedule |= dict.fromkeys(row, lots * lot_mwh / width)
    return schedule


def charge_by(
    context: DeskContext, plant: Plant, storage: Storage, stored_mwh: float, until: Instant
) -> float:
    """What it will hold, if it keeps to its schedule as far as it can."""
    step, now = context.market.calendar.period_ms, context.now
    periods = np.arange(now - now % step, until, step)
    promised = np.nan_to_num(context.plants.schedule(plant.name, periods))
    promised[:1] *= 1 - now % step / step
    for output_mwh in promised.tolist():
        stored_mwh = storage.after(stored_mwh, storage.possible_mwh(stored_mwh, output_mwh))
    return stored_mwh
