"""The positions in `poise status`: fills from the journal, and the rest from the heartbeat."""

import logging
from collections.abc import Sequence
from typing import Any

from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.journal.records import UntradedPosition
from counterpoise.bot.reports.results import PeriodResult
from counterpoise.market.instants import to_iso

log = logging.getLogger(__name__)


def untraded_positions(engine: Engine) -> list[UntradedPosition]:
    """What the journal's fills do not show of each undelivered period."""
    try:
        unknown = engine.positions.unknown(engine.now)
        periods = sorted({*engine.positions.undelivered(engine.now), *unknown})
        held = {period: engine.positions.at(period) for period in periods}
    except Exception:
        # A fault in the output model must not stop the heartbeat of a bot that it has halted.
        log.exception("Could not work out the positions")
        return []
    return [
        UntradedPosition(period, at.output_mwh, at.contracted_mwh, unknown.get(period))
        for period, at in held.items()
        if at.output_mwh or at.contracted_mwh or period in unknown
    ]


def position_rows(
    traded: Sequence[PeriodResult], untraded: Sequence[UntradedPosition]
) -> list[dict[str, Any]]:
    by_period, rows = {each.start: each for each in untraded}, []
    for row in traded:
        if not (row.day_ahead_mwh or row.intraday_mwh or row.start in by_period):
            continue
        rest = by_period.get(row.start) or UntradedPosition(row.start, 0.0, 0.0)
        fills = float(row.day_ahead_mwh + row.intraday_mwh)
        rows.append(
            {
                "start": to_iso(row.start),
                "day_ahead_mwh": float(row.day_ahead_mwh),
                "intraday_mwh": float(row.intraday_mwh),
                **{f"{name}_mwh": float(mwh) for name, mwh in sorted(row.session_mwh.items())},
                "output_mwh": rest.output_mwh,
                "contracted_mwh": rest.contracted_mwh,
                "imbalance_mwh": round(rest.output_mwh + rest.contracted_mwh + fills, 9),
                "own_mwh": float(row.own_mwh),
                "unknown": rest.unknown,
            }
        )
    return rows
