"""Scores of the forecasts behind day-ahead offers: the system's side, and the prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from counterpoise.bot.reports.page import GREY, Block, Chart, line
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.strategies.day_ahead.inputs import slot_means
from counterpoise.strategies.day_ahead.prices.models import Prices
from counterpoise.strategies.numerics.scoring import brier, roc

_PRICE_INPUTS = [f"{name}_price_forecast" for name in Prices._fields]
_ROC_POINTS = 200


def model_scores(runs: Sequence[RunResults]) -> tuple[dict[str, Any], list[Block]]:
    """Each model is scored on the first of these runs that used it."""
    summary: dict[str, Any] = {}
    blocks: list[Block] = []
    for needed, score in (
        ("short_probability", _score_direction),
        (_PRICE_INPUTS[0], _score_prices),
    ):
        if results := next((t for t in runs if not np.isnan(_input(t, needed)).all()), None):
            figures, shown = score(results)
            summary, blocks = summary | figures, blocks + shown
    return summary, blocks


def _input(results: RunResults, name: str) -> Floats:
    return np.array([(row.auction_inputs or {}).get(name, np.nan) for row in results.periods])


def _published(results: RunResults, name: str) -> Floats:
    values = (row.settled.values if row.settled else {} for row in results.periods)
    return np.array([known.get(name, np.nan) for known in values])


def _imbalance_price(results: RunResults) -> Floats:
    single = _published(results, series.IMBALANCE_PRICE)
    mid = (_published(results, series.PRICE_LONG) + _published(results, series.PRICE_SHORT)) / 2
    return np.where(np.isnan(single), mid, single)


def _system_short(results: RunResults) -> tuple[Floats, bool]:
    """1, 0 or NaN for each period, and whether prices had to stand in for the volumes."""
    sign = _published(results, series.SYSTEM_IMBALANCE)
    if proxy := bool(np.isnan(sign).all()):
        sign = _imbalance_price(results) - _published(results, series.DAY_AHEAD_PRICE)
    return np.where(np.isnan(sign), np.nan, sign > 0), proxy


def _score_direction(results: RunResults) -> tuple[dict[str, Any], list[Block]]:
    chance, (short, proxy) = _input(results, "short_probability"), _system_short(results)
    known = ~np.isnan(chance + short)
    if not known.any():
        return {}, []
    score, curve = brier(chance[known], short[known]), roc(chance[known], short[known])
    area = curve.area if curve else None
    names = ("Brier score", "Reliability", "Resolution", "Uncertainty", "Area under ROC")
    note = (
        f"Over {known.sum():,} periods. A lower score is better, and one below the uncertainty "
        "beats any constant forecast."
    )
    if proxy:
        note += " With no volumes, a price above the day-ahead price stands in for a short system."
    rows = list(zip(names, (*score, area), strict=True))
    title = "The chance of a short system"
    blocks: list[Block] = [ReportTable(["", ReportColumn("", ".4f")], rows, title, note, half=True)]
    if curve:
        shown = np.unique(np.linspace(0, len(curve.hits) - 1, _ROC_POINTS).astype(np.int64))
        traces = [
            line("forecast", curve.false_alarms[shown], curve.hits[shown]),
            line("no skill", [0, 1], [0, 1], line={"color": GREY, "dash": "dot"}),
        ]
        blocks.append(Chart("ROC curve", traces, "False alarm rate", "Hit rate", half=True))
    figures = {**score._asdict(), "roc_area": area, "periods": int(known.sum()), "proxy": proxy}
    return {"brier": figures}, blocks


def _score_prices(results: RunResults) -> tuple[dict[str, Any], list[Block]]:
    forecast = Prices(*(_input(results, name) for name in _PRICE_INPUTS))
    day_ahead, price = _published(results, series.DAY_AHEAD_PRICE), _imbalance_price(results)
    short, _ = _system_short(results)
    seen = Prices(day_ahead, *(np.where(short == side, price, np.nan) for side in (1, 0)))
    critical = (
        np.clip(p.critical_probability(), 0, 1)
        for p in (forecast, _fill_unseen_side(results, seen))
    )
    errors = [*(np.array(forecast) - np.array(seen)), next(critical) - next(critical)]
    names = (*(f"{name}_price" for name in Prices._fields), "critical_probability")
    figures = {name: _error_sizes(error) for name, error in zip(names, errors, strict=True)}
    labels = ("Day-ahead price", "Price in a short system", "Price in a long system", "Φ")
    rows = [[text, *sizes.values()] for text, sizes in zip(labels, figures.values(), strict=True)]
    note = (
        "Φ is the chance of a short system at which offering high and low break even, held "
        "between 0 and 1. A period has a price for one side only, so in the true Φ the other "
        "side has its mean spread at that time of day."
    )
    table = ReportTable(
        ["", ReportColumn("MAE"), ReportColumn("RMSE")], rows, "Errors of the price forecasts", note
    )
    return {"forecast_errors": figures}, [table]


def _fill_unseen_side(results: RunResults, seen: Prices) -> Prices:
    calendar = results.market.calendar
    slots = calendar.period_of_day(np.array([row.start for row in results.periods]))
    sides = []
    for price in seen[1:]:
        usual = slot_means(price - seen.day_ahead, slots, calendar.periods_per_day)[slots]
        sides.append(np.where(np.isnan(price), seen.day_ahead + usual, price))
    return Prices(seen.day_ahead, *sides)


def _error_sizes(errors: Floats) -> dict[str, float | None]:
    errors = errors[~np.isnan(errors)]
    if not len(errors):
        return {"mae": None, "rmse": None}
    return {"mae": float(np.abs(errors).mean()), "rmse": float(np.sqrt((errors**2).mean()))}
