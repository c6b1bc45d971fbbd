"""Warns of imported values that no bot would use."""

from collections.abc import Iterable, Iterator

import numpy as np

from counterpoise.market.instants import to_iso
from counterpoise.market.plausible import SeriesRules
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch


def impossible_warnings(batches: Iterable[Batch], market: Market) -> Iterator[str]:
    rules = SeriesRules(market)
    for batch in batches:
        rule = rules[batch.series]
        outside = np.flatnonzero((batch.value < rule.low) | (batch.value > rule.high)).tolist()
        if rows := [row for row in outside if not rule.is_possible(batch.value.item(row))]:
            yield (
                f"{batch.series} is outside {rule.range_text} in {len(rows):,} of "
                f"{len(batch.value):,} values, such as {batch.value[rows[0]]:,.6g} for "
                f"{to_iso(int(batch.start[rows[0]]))}. They are stored, but runs set them aside. "
                "Check the unit and sign, and import the right values."
            )
