import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.synthetic.minutes import simulate_minutes
from counterpoise.market.instants import HOUR, MINUTE, NEVER, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch

NL, NOON = find_market("nl"), from_iso("2025-06-10T12:00Z")


def contents(folder):
    with Store(folder, NL) as store:
        return [
            (b.series, b.start.tolist(), b.value.tolist(), np.asarray(b.known_at).tolist())
            for b in store.load(0, NEVER)
        ]


@pytest.mark.slow
def test_every_sample_survives_export_and_import_with_its_time(poise, tmp_path):
    readings = NOON + 5 * MINUTE * np.arange(6)
    others = [
        Batch("fuel_wind_mw", readings, np.arange(6.0), readings + 5 * MINUTE + 123),
        Batch("day_ahead_price", np.array([NOON]), np.array([7.0]), np.array([NOON + 250])),
    ]
    with Store(tmp_path / "one", NL, create=True) as store:
        store.add([*simulate_minutes(NL, NOON, NOON + 3 * HOUR, seed=1), *others], "test")
    export = ("export", "--market", "nl", "--store", tmp_path / "one")
    assert "--revisions gives them all" in poise(*export).stderr
    (file := tmp_path / "all.csv").write_text(poise(*export, "--revisions").stdout)
    poise("import", file, "--market", "nl", "--store", tmp_path / "two")
    assert contents(tmp_path / "two") == contents(tmp_path / "one")
