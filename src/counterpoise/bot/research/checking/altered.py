"""Copies of a history with some of the truth taken out."""

from dataclasses import replace

import numpy as np

from counterpoise.bot.research.archive import Archive
from counterpoise.market.history import with_known_at
from counterpoise.market.instants import Instant
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch


def with_another_future(archive: Archive, honest: Market, instant: Instant) -> Archive:
    """Each value that is really published after the instant gives way to another of its series."""
    random, batches = np.random.default_rng(0), []
    for batch in archive.batches:
        known_at = with_known_at(batch, honest).known_at
        assert known_at is not None
        value = np.where(known_at > instant, random.permutation(batch.value), batch.value)
        batches.append(Batch(batch.series, batch.start, value, batch.known_at))
    return replace(archive, batches=batches)


def from_other_days(archive: Archive) -> Archive:
    """Every series is moved along by over a third of its length: lifelike, and of no use."""
    batches = [
        Batch(each.series, each.start, np.roll(each.value, len(each.value) * 3 // 8), each.known_at)
        for each in archive.batches
    ]
    return replace(archive, batches=batches)
