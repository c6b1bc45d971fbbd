"""Finds values in the store that a running bot lacks: imported, or only now due by their lag."""

import numpy as np

from counterpoise.bot.daemon.launch import BotInstance
from counterpoise.market.events import Observation
from counterpoise.market.history import History
from counterpoise.market.instants import Instant


def missing_from(
    held: History, instance: BotInstance, now: Instant, reach_ms: int
) -> list[Observation]:
    stored = instance.history(now, reach_ms)
    in_store, in_engine = stored.view(now), held.view(now)
    missing = []
    for batch in stored.batches():
        periods = np.unique(batch.start)
        values = in_store.values(batch.series, periods)
        differs = values != in_engine.values(batch.series, periods)
        rows = zip(periods[differs].tolist(), values[differs].tolist(), strict=True)
        missing += [Observation(batch.series, period, value) for period, value in rows]
    return missing
