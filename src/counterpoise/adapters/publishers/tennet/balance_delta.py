"""TenneT's balance delta as running data, whether it comes from the API or a download."""

from collections.abc import Iterable

from counterpoise.adapters.publishers.parsing import BatchBuilder, by_period
from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import SECOND
from counterpoise.market.regulation import DeltaSample, Regulation

# TenneT holds the balance delta back by a delay that it may change. About 134 s has been seen.
DELAY_MS = 135 * SECOND


def add_balance_delta(
    values: BatchBuilder, samples: Iterable[DeltaSample], calendar: Calendar
) -> None:
    for period, in_order in by_period(samples, calendar):
        so_far = Regulation()
        for sample in in_order:
            so_far.add(sample)
            for name, value in so_far.running_values().items():
                values.add(name, period, calendar.period_ms, value, sample.known_at)
