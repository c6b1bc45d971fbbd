"""What a run with assets gained over selling their plain forecast day-ahead."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.statistics import ratio, ratio_interval, total_interval
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.series import DAY_AHEAD_PRICE

_NO_DIFFERENCE = 1e-6


@dataclass(frozen=True, slots=True)
class PlainGain:
    figures: dict[str, Any]
    """As `summary.json` holds them."""
    gains: Floats | None = None
    """For each settled period of the run."""

    @classmethod
    def unknown(cls, reason: str) -> Self:
        return cls({"gain": None, "reason": reason})

    @classmethod
    def of(
        cls,
        settled: SettledPeriods,
        pnl: Floats,
        results: RunResults,
        from_meter: Mapping[str, Ints],
    ) -> Self:
        """Over the periods that both have settled. `pnl` is the run's, after any drift.

        `from_meter` has the periods in which each asset had no forecast of its owner's.
        """
        plain = SettledPeriods(results)
        _, ours, theirs = np.intersect1d(settled.start, plain.start, return_indices=True)
        if not len(ours):
            return cls.unknown("No period was settled in both.")
        offered = [row.start for row in results.periods if row.auction_inputs is not None]
        sold = np.isin(plain.start, offered) & np.isfinite(plain.published(DAY_AHEAD_PRICE))
        if not sold[theirs].any():
            return cls.unknown("The store lacks the forecasts or the prices of these auctions.")
        gains, mwh = np.zeros((2, len(pnl)))
        gains[ours] = pnl[ours] - plain.pnl[theirs]
        gains[np.abs(gains) < _NO_DIFFERENCE] = 0
        # The plain run has no battery, so its assets are the generators and the customers.
        outputs = [settled.flows(name, "output_mwh")[ours] for name in sorted(plain.asset_names)]
        sides = [np.sign(each.sum()) for each in outputs]
        mwh[ours] = sum(side * each for side, each in zip(sides, outputs, strict=True))
        energy = [word for side, word in ((1, "produced"), (-1, "consumed")) if side in sides]
        daily, interval = settled.daily(gains), total_interval(settled.daily(gains))
        figures = {
            "gain": gains.sum(),
            "gain_ci95": interval,
            "gain_per_mwh": ratio(gains.sum(), mwh.sum()),
            "gain_per_mwh_ci95": interval and ratio_interval(daily, settled.daily(mwh)),
            "mwh": mwh.sum(),
            "energy": " or ".join(energy) or "produced",
            "revenue": pnl[ours].sum(),
            "plain_revenue": plain.pnl[theirs].sum(),
            "imbalance_mwh": np.abs(settled.amounts("imbalance_mwh")[ours]).sum(),
            "plain_imbalance_mwh": np.abs(plain.amounts("imbalance_mwh")[theirs]).sum(),
            "periods": len(ours),
            "unoffered_periods": np.count_nonzero(~sold[theirs]),
            "periods_from_meter": {
                name or "asset": np.isin(periods, plain.start).sum()
                for name, periods in from_meter.items()
            },
        }
        return cls(figures, gains)

    def cautions(self) -> list[str]:
        """A gain over the meter's profile must not pass for one over a weather forecast."""
        counts = self.figures.get("periods_from_meter", {})
        parts = [
            f"{count:,} of {self.figures['periods']:,} periods" + f" for {name}" * (len(counts) > 1)
            for name, count in counts.items()
            if count
        ]
        caution = (
            f"No forecast of yours came in time for the auction in {', and '.join(parts)}. The "
            "plain forecast is then only the meter's daily profile, so this does not show whether "
            "the bot would beat a real forecast."
        )
        return [caution] * bool(parts)
