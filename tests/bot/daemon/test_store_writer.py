import time

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.daemon.store_writer import StoreWriter
from counterpoise.market.events import Observation, Observed
from counterpoise.market.instants import HOUR
from tests.bot.engine.rig import GB, NOON


async def test_a_wall_clock_that_is_behind_does_not_backdate_a_value(tmp_path, monkeypatch):
    known_at = NOON + HOUR
    with Store(tmp_path, GB, create=True) as store:
        writer = StoreWriter(store, 0, lambda: known_at)
        writer.add_observed(Observed(known_at, (Observation("imbalance_price", NOON, 80.0),)))
        with monkeypatch.context() as stepped:
            stepped.setattr(time, "time_ns", lambda: (NOON - HOUR) * 1_000_000)
            assert await writer.flush()
        (prices,) = store.load(NOON, NOON + 1, ["imbalance_price"])
    assert prices.known_at.tolist() == [known_at]
