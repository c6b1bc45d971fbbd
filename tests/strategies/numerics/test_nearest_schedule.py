import numpy as np
import pytest

from counterpoise.market.plant import Storage
from counterpoise.strategies.numerics.storage.nearest import deliverable, nearest_schedule


def test_any_mix_of_moves_leaves_a_schedule_that_can_be_delivered():
    random, storage = np.random.default_rng(5), Storage(1, 6, 0.9, 0.95)
    for _ in range(100):
        stored = random.uniform(1, 6)
        standing = deliverable(storage, stored, random.normal(0, 2, 24))
        wanted = standing + random.normal(0, 1, 24) * (random.random(24) < 0.5)
        fitted = nearest_schedule(storage, stored, standing, wanted, 0.025)
        assert deliverable(storage, stored, fitted) == pytest.approx(fitted, abs=1e-6)
        assert ((fitted - standing) * (wanted - fitted) >= -1e-6).all()
        possible = deliverable(storage, stored, wanted)
        assert nearest_schedule(storage, stored, standing, possible, 1e-9) == pytest.approx(
            possible, abs=1e-6
        )


def test_an_earlier_sale_is_made_only_if_the_later_one_is_bought_back():
    def fitted(*wanted):
        return list(nearest_schedule(Storage(0, 2), 2, np.array([0, 2.0]), np.array(wanted), 0.5))

    assert fitted(2, 2) == [0, 2]
    assert fitted(2, 1.5) == [0.5, 1.5]
