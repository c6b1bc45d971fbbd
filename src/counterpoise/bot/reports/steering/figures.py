"""The figures of steered plant, as `summary.json` holds them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from counterpoise.bot.engine.settler import schedule_mwh
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.statistics import ratio, total_interval
from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.instants import DAY
from counterpoise.market.plant import Plant, Storage
from counterpoise.market.settlement import settled_parts
from counterpoise.strategies.numerics.storage.bound import best_profit

Figures = dict[str, Any]

_DAYS_A_YEAR = 365.25
_TELLING_SHARE = 0.05
_ADDED_UP = ("capacity_mw", "energy_mwh", "charged_mwh", "discharged_mwh", "losses_mwh")
_MONEY = ("wear_cost", "value", "day_ahead_bound", "foresight_bound")


def steering_figures(plants: Sequence[Plant], settled: SettledPeriods, *, bounds: bool) -> Figures:
    """A year's bounds take seconds to solve, so they are None unless they are asked for."""
    if not len(settled.start):
        return {}
    figures = {}
    each = {p.name: _battery(p, p.storage, settled, bounds) for p in plants if p.storage}
    if each:
        figures["battery"] = _all_batteries(each, settled)
    if generators := [plant for plant in plants if not plant.storage]:
        figures["curtailment"] = _curtailment(generators, settled)
    return figures


def charge_cautions(figures: Figures) -> list[str]:
    """Energy in store at either end is in no total, and can decide a short run's profit."""
    cautions = []
    for name, each in figures.get("battery", {}).get("by_asset", {}).items():
        opening, closing = each["opening_mwh"], each["closing_mwh"]
        if abs(opening - closing) > _TELLING_SHARE * max(
            each["discharged_mwh"], each["energy_mwh"]
        ):
            effect = (
                "counts the sale of the difference and not its cost, which flatters"
                if opening > closing
                else "counts the cost of the difference and not its worth"
            )
            cautions.append(
                f"The asset {name} began with {opening:,.1f} MWh in store and ended with "
                f"{closing:,.1f}. The result {effect}."
            )
    return cautions


def _days(settled: SettledPeriods) -> float:
    return len(settled.start) * settled.market.calendar.period_ms / DAY


def _battery(plant: Plant, storage: Storage, settled: SettledPeriods, bounds: bool) -> Figures:
    charged, discharged, stored, wear = (
        settled.flows(plant.name, field)
        for field in ("charged_mwh", "discharged_mwh", "stored_mwh", "wear_cost")
    )
    kept, drawn = charged * storage.charge_efficiency, discharged / storage.discharge_efficiency
    opening = np.nan_to_num(stored[0] - kept[0] + drawn[0], nan=plant.start_mwh)

    def bound(sell: Floats, buy: Floats) -> float | None:
        hours = settled.market.calendar.period_hours
        return best_profit(plant, storage, opening, (sell, buy), hours, settled.day_index)

    day_ahead = settled.published(series.DAY_AHEAD_PRICE)
    return {
        "capacity_mw": plant.capacity_mw,
        "energy_mwh": plant.energy_mwh,
        "opening_mwh": opening,
        "closing_mwh": np.nan_to_num(stored[-1], nan=opening + (kept - drawn).sum()),
        "charged_mwh": charged.sum(),
        "discharged_mwh": discharged.sum(),
        "losses_mwh": (charged - kept + drawn - discharged).sum(),
        "cycles_per_day": drawn.sum() / plant.energy_mwh / _days(settled),
        "wear_cost": wear.sum(),
        "value": None
        if plant.trades_on_books or plant.bids_in_sessions
        else _output_value(plant, settled) - wear.sum(),
        "day_ahead_bound": bound(day_ahead, day_ahead) if bounds else None,
        "foresight_bound": bound(*settled.side_prices) if bounds else None,
    }


def _output_value(plant: Plant, settled: SettledPeriods) -> float:
    """Its schedule at the day-ahead price and the rest at the imbalance price, with no impact."""
    sold = settled.scheduled(plant.name) * plant.bids_day_ahead
    rest = settled.flows(plant.name, "output_mwh") - sold
    prices = np.where(rest > 0, *settled.side_prices)
    return float(np.nansum([sold * settled.published(series.DAY_AHEAD_PRICE), rest * prices]))


def _all_batteries(each: dict[str, Figures], settled: SettledPeriods) -> Figures:
    """The run's profit is the batteries' only if there is no other asset."""
    total: Figures = {key: _sum(f[key] for f in each.values()) for key in (*_ADDED_UP, *_MONEY)}
    drawn_mwh = sum(one["cycles_per_day"] * one["energy_mwh"] for one in each.values())
    total |= {"cycles_per_day": drawn_mwh / total["energy_mwh"], "by_asset": each}
    if not settled.asset_names <= set(each):
        return total | dict.fromkeys(("pnl", "pnl_ci95", "pnl_per_mw_year", "share_of_foresight"))
    pnl, mw_years = settled.total("pnl"), total["capacity_mw"] * _days(settled) / _DAYS_A_YEAR
    return total | {
        "pnl": pnl,
        "pnl_ci95": total_interval(settled.daily(settled.pnl)),
        "pnl_per_mw_year": pnl / mw_years,
        "share_of_foresight": ratio(pnl, total["foresight_bound"] or 0),
    }


def _sum(amounts: Iterable[float | None]) -> float | None:
    known = list(amounts)
    return None if None in known else sum(filter(None, known), 0.0)


def _curtailment(generators: Sequence[Plant], settled: SettledPeriods) -> Figures:
    gains, sell = curtailment_gains(generators, settled), np.nan_to_num(settled.side_prices[0])
    cut = _total(generators, settled, "curtailed_mwh")
    possible = bound = 0.0
    for plant in generators:
        own = settled.flows(plant.name, "output_mwh") + settled.flows(plant.name, "curtailed_mwh")
        possible += own.sum()
        bound += own.clip(0) @ (-sell - plant.subsidy_per_mwh).clip(0)
    return {
        "gain": gains.sum(),
        "gain_ci95": total_interval(settled.daily(gains)),
        "gain_per_curtailed_mwh": ratio(gains.sum(), cut.sum()),
        "curtailed_mwh": cut.sum(),
        "curtailed_share": ratio(cut.sum(), possible),
        "periods": np.count_nonzero(cut),
        "losing_periods": np.count_nonzero(gains < 0),
        "lost_subsidy": _total(generators, settled, "lost_subsidy").sum(),
        "foresight_bound": bound,
    }


def _total(plants: Sequence[Plant], settled: SettledPeriods, field: str) -> Floats:
    total: Floats = np.sum([settled.flows(plant.name, field) for plant in plants], axis=0)
    return total


def curtailment_gains(generators: Sequence[Plant], settled: SettledPeriods) -> Floats:
    """Each period's result, less what the same trades would have made with nothing curtailed."""
    market, cut = settled.market, _total(generators, settled, "curtailed_mwh")
    gains = -_total(generators, settled, "lost_subsidy")
    for row in np.flatnonzero(cut).tolist():
        fact = settled.facts[row]
        rule = market.rule_at(fact.period)
        values = {name: fact.values[name] for name in rule.needs if name in fact.values}
        output, imbalance = float(fact.output_mwh), float(fact.imbalance_mwh)
        schedule = schedule_mwh(output, imbalance - output, has_asset=True)
        uncut = settled_parts(rule, market.impact, values, imbalance + cut[row], schedule)
        if uncut is not None:
            gains[row] += float(fact.imbalance_cash) - sum(mwh * price for mwh, price in uncut)
    return gains
