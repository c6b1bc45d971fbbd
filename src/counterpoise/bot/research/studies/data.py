"""A study's sample, from a store."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market
from counterpoise.market.settlement.prices import SOURCES
from counterpoise.strategies.studies.regressors import TEMPERATURES
from counterpoise.strategies.studies.sample import WARM_UP_DAYS, Sample

MAX_DAYS = 5500

_SERIES = (*SOURCES, series.PRICE_MID, series.DEMAND_FORECAST, series.DEMAND_ACTUAL, *TEMPERATURES)


@dataclass(frozen=True, slots=True)
class StudyData:
    sample: Sample
    first: date
    last: date
    cautions: list[str]

    @property
    def subtitle(self) -> str:
        market = self.sample.market
        area = f" ({market.area})" if market.area else ""
        return f"{market.name}{area}, {self.first} to {self.last}"

    @property
    def simulated(self) -> bool:
        return DataLabels(self.cautions).simulated

    @property
    def scope(self) -> dict[str, object]:
        market = self.sample.market
        return {
            "market": market.code,
            "area": market.area,
            "currency": market.currency,
            "from": self.first,
            "to": self.last,
            "cautions": self.cautions,
        }


def load_study_data(
    folder: Path, market: Market, first: date | None, last: date | None
) -> StudyData:
    """A day that is not given is the first, or the last, with an imbalance price or volume."""
    calendar = market.calendar
    with Store(folder, market) as store:
        spans = store.spans()
        outcomes = [
            spans[name] for name in set(SOURCES) - {series.DAY_AHEAD_PRICE} if name in spans
        ]
        if not outcomes:
            raise InputError(
                f"The store {folder} has no imbalance prices or volumes for {market.key}. "
                "Add them with `poise import` or `poise fetch`."
            )
        earliest = calendar.day_of(min(start for start, _ in outcomes))
        latest = calendar.day_of(max(end for _, end in outcomes) - 1)
        first, last = first or earliest, last or latest
        _check_days(first, last, earliest, latest)
        starts = calendar.periods(first - timedelta(days=WARM_UP_DAYS), last)
        values = {name: store.latest(name, starts) for name in _SERIES if name in spans}
        cautions = store.labels()
    if first < earliest or last > latest:
        cautions.append(f"The store's imbalance data only runs from {earliest} to {latest}.")
    present = {name: column for name, column in values.items() if not np.isnan(column).all()}
    return StudyData(Sample(market, starts, present, calendar.at(first)), first, last, cautions)


def _check_days(first: date, last: date, earliest: date, latest: date) -> None:
    if first > latest or last < earliest:
        raise InputError(
            f"The store's imbalance data runs from {earliest} to {latest}. "
            "Choose days in that span with --from and --to, or import more."
        )
    if (last - first).days >= MAX_DAYS:
        raise InputError(f"A study covers at most {MAX_DAYS:,} days. Narrow --from and --to.")
