"""Halts a bot whose store has lost what it was told of energy traded elsewhere.

It would otherwise trade that energy a second time, and nothing would look wrong.
"""

import numpy as np

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Heartbeat
from counterpoise.market import series
from counterpoise.market.instants import Instant, to_iso


def halt_if_contracts_are_lost(journal: Journal, store: Store, now: Instant) -> None:
    heartbeat = journal.note(Heartbeat)
    held = heartbeat.positions if heartbeat else []
    periods = np.array([p.start for p in held if p.contracted_mwh and p.start > now], np.int64)
    lost = periods[np.isnan(store.latest(series.CONTRACTED, periods))]
    if len(lost):
        journal.request(
            "halt",
            f"the store {store.folder} lacks the {series.CONTRACTED} that the bot last held for "
            f"{len(lost)} of the periods from {to_iso(int(lost[0]))}",
        )
