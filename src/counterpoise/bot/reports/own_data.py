"""What a user's inputs, or their own quantiles, added to the built-in model's forecast."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.market.arrays import Floats
from counterpoise.market.series import PRICE_FORECAST
from counterpoise.strategies.forecasters.own import records
from counterpoise.strategies.intraday.spread_share import OWN_SPREAD_SHARE
from counterpoise.strategies.numerics.scoring import pinball_loss

WITHOUT_OWN_DATA = "without_own_data"
"""The name of the reference run that has only the built-in models and public data."""
STEERED_WITHOUT = "steered_without_"
"""Before an input's name, that of the run whose price path lacks only that input."""
TOO_GOOD = 0.6
"""A rank correlation with the error that public data leaves."""
_FEWEST_PERIODS = 48

Figures = dict[str, Any]


def own_data_summary(run: ReportedRun) -> Figures:
    """Empty for a run on public data alone."""
    if not run.own_series:
        return {}
    decided = [row for row in run.results.periods if row.own_data is not None]
    rows = [
        (row.own_data, records.middle_price(row.quantiles), _price(row.settled.values))
        for row in decided
        if row.own_data and row.settled and records.price_names(row.settled.values)
        if records.BUILT_IN_QUANTILES[0] in row.own_data and records.price_names(row.quantiles)
    ]
    noted, shape = [row[0] for row in rows], (-1, len(records.BUILT_IN_QUANTILES))
    ours, prices = np.reshape([row[1] for row in rows], shape), np.array([row[2] for row in rows])
    built_in = np.reshape([[one[q] for q in records.BUILT_IN_QUANTILES] for one in noted], shape)
    together = _correlation((ours - built_in).mean(axis=1), prices - built_in.mean(axis=1))
    figures: Figures = {
        "decided_periods": len(decided),
        "scored_periods": len(rows),
        "pinball_loss": pinball_loss(ours, prices),
        "built_in_pinball_loss": pinball_loss(built_in, prices),
        "correlation": together,
        "inputs": {},
    }
    for name in run.own_series:
        if name == PRICE_FORECAST:
            used, loss = (
                sum(bool(row.own_data) for row in decided),
                figures["built_in_pinball_loss"],
            )
            figures["inputs"][name] = _scores(used, loss, together)
            continue
        key = records.PRICE_SHIFT + name
        shifts = np.array([one.get(key, 0.0) for one in noted])
        # The only input has narrowed the forecast too, and that is known exactly.
        without = built_in if len(run.own_series) == 1 else ours - shifts[:, None]
        figures["inputs"][name] = _scores(
            sum(key in (row.own_data or ()) for row in decided),
            pinball_loss(without, prices),
            _correlation(shifts, prices - without.mean(axis=1)),
        )
    if shares := [one[OWN_SPREAD_SHARE] for one in noted if OWN_SPREAD_SHARE in one]:
        figures["spread_share"] = {"first": shares[0], "last": shares[-1]}
    return {"own_data": figures}


def own_data_cautions(summary: Figures) -> Iterator[str]:
    if not (figures := summary.get("own_data")):
        return
    inputs, decided = figures["inputs"], figures["decided_periods"]
    suspects = {name: one["correlation"] for name, one in inputs.items() if one["too_good"]}
    if not suspects and (figures["correlation"] or 0) > TOO_GOOD:
        suspects = {" with ".join(inputs): figures["correlation"]}
    for name, correlation in suspects.items():
        yield (
            f"{name} looks too good to be true: it has a rank correlation of {correlation:.2f} "
            "with what the built-in model gets wrong. Suspect a leak: check its issue times, "
            "their time zone, and that its history holds no later revisions."
        )
    for name, one in inputs.items():
        if unused := decided - one["used_periods"]:
            then = "No position was taken" if name == PRICE_FORECAST else "The model did without"
            yield (
                f"{name} was missing, stale, faulty or too new to use in {unused:,} of "
                f"{decided:,} periods. {then} in those."
            )


def _scores(used: int, loss_without: float, correlation: float | None) -> Figures:
    return {
        "used_periods": used,
        "pinball_loss_without": loss_without,
        "correlation": correlation,
        "too_good": (correlation or 0) > TOO_GOOD,
    }


def _price(published: dict[str, float]) -> float:
    names = records.price_names(published)
    return (published[names[0]] + published[names[-1]]) / 2


def _correlation(shifts: Floats, errors: Floats) -> float | None:
    """Of ranks, so that one spike neither makes nor hides it. Only where there was a shift."""
    if np.count_nonzero(moved := np.abs(shifts) > 1e-9) < _FEWEST_PERIODS:
        return None
    ranks = np.array([shifts[moved], errors[moved]]).argsort().argsort()
    return float(np.corrcoef(ranks[0], ranks[1])[0, 1])
