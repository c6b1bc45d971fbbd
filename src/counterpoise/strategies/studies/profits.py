"""Summary statistics of a standing strategy's hourly profit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from counterpoise.market.arrays import Floats, Mask
from counterpoise.strategies.studies.regression import mean_estimate


@dataclass(frozen=True, slots=True)
class ProfitStatistics:
    """Per MWh."""

    hours: int
    mean: float
    mean_low: float
    """With `mean_high`, its 95% HAC interval."""
    mean_high: float
    t: float
    """As if hours were independent."""
    t_hac: float
    p_hac: float
    p_holm: float
    """Corrected for testing every row of its table at once."""
    median: float
    sd: float
    skewness: float
    kurtosis: float
    """3 for a normal distribution."""
    min: float
    max: float
    quantile_5: float


def summarise(profits: Floats) -> ProfitStatistics:
    count, mean = len(profits), float(profits.mean())
    varies = np.ptp(profits) > 1e-9
    sd = float(profits.std(ddof=1)) if count > 1 else math.nan
    scores = (profits - mean) / (profits.std() if varies else math.nan)
    robust = mean_estimate(profits, np.arange(count))
    return ProfitStatistics(
        hours=count,
        mean=mean,
        mean_low=robust.low,
        mean_high=robust.high,
        t=mean / sd * math.sqrt(count) if varies else math.nan,
        t_hac=robust.t,
        p_hac=robust.p,
        p_holm=robust.p,
        median=float(np.median(profits)),
        sd=sd,
        skewness=float(np.mean(scores**3)),
        kurtosis=float(np.mean(scores**4)),
        min=float(profits.min()),
        max=float(profits.max()),
        quantile_5=float(np.quantile(profits, 0.05)),
    )


def summarise_groups(profits: Floats, groups: Mapping[str, Mask]) -> dict[str, ProfitStatistics]:
    """Groups with no hours are left out."""
    rows = {name: summarise(profits[mask]) for name, mask in groups.items() if mask.any()}
    tested = sorted((row.p_hac, name) for name, row in rows.items() if not math.isnan(row.p_hac))
    corrected = 0.0
    for rank, (p, name) in enumerate(tested):
        corrected = min(max(corrected, p * (len(tested) - rank)), 1.0)
        rows[name] = replace(rows[name], p_holm=corrected)
    return rows
