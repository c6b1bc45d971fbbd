"""What screening kept out of a run, for its summary and its cautions."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from counterpoise.bot.engine.facts import ValueSetAside
from counterpoise.bot.engine.screening.screen import still_set_aside
from counterpoise.bot.engine.settler import settlement_series
from counterpoise.bot.reports.results import RunResults
from counterpoise.market import series
from counterpoise.market.instants import to_iso

_MOST_LISTED = 100


def set_aside_summary(results: RunResults) -> dict[str, Any]:
    """`values` has the newest of those that nothing confirmed or replaced."""
    held = sorted(still_set_aside(results.doubts), key=lambda each: each.start)
    return {
        "doubted": sum(isinstance(fact, ValueSetAside) for fact in results.doubts),
        "count": len(held),
        "by_series": dict(sorted(Counter(each.series for each in held).items())),
        "values": [
            {"series": v.series, "start": to_iso(v.start), "value": v.value, "reason": v.reason}
            for v in held[-_MOST_LISTED:]
        ],
    }


def set_aside_cautions(results: RunResults) -> Iterator[str]:
    held = still_set_aside(results.doubts)
    if not held:
        return
    counts = ", ".join(f"{n:,} of {name}" for name, n in Counter(v.series for v in held).items())
    yield (
        f"Values set aside as impossible or unconfirmed, here or in the history before: {counts}. "
        "No decision or fit used them. See set_aside in summary.json."
    )
    rows, billed = {row.start: row for row in results.periods}, settlement_series(results.market)
    lost, provisional = set[int](), set[int]()
    for each in held:
        is_billed = each.series in billed or each.series.endswith(series.ASSET_OUTPUT)
        if is_billed and (row := rows.get(each.start)):
            if row.settled is None:
                lost.add(row.start)
            elif each.possible:
                provisional.add(row.start)
    if lost:
        yield (
            f"Periods left unsettled because a price or meter reading is set aside: {len(lost):,}, "
            f"from {to_iso(min(lost))}. Import the right values to bring them into the result."
        )
    if provisional:
        yield (
            f"Periods with an unconfirmed price or meter reading: {len(provisional):,}, from "
            f"{to_iso(min(provisional))}. They settle on it once it has stood for a day."
        )
