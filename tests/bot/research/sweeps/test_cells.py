import shutil
from datetime import timedelta

import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.research.sweeps import cells as preparing
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.series import Batch
from tests.simulated import FIRST, GB, LAST


def test_a_key_changes_with_the_config_days_data_and_version_only(rig, tmp_path, monkeypatch):
    def key(*varied, **changes):
        return rig.cells("limits.position_mw=5,6", *varied, **changes)[0][0].key

    def revised(day):
        start = np.array([GB.calendar.at(day)])
        with Store(copy, GB) as store:
            store.add([Batch(series.IMBALANCE_PRICE, start, np.array([999.0]))], "test")
        return key(store=copy)

    copy, usual = shutil.copytree(rig.store, tmp_path / "store"), key()
    assert key(store=copy) == key("forecast.window_days=20,60") == usual
    assert revised(LAST + timedelta(7)) == usual
    others = [key(overrides=["intraday.cost_per_mwh=2"]), key(last=FIRST)]
    others += [revised(FIRST - timedelta(3)), revised(LAST)]
    monkeypatch.setattr(preparing, "installed_version", lambda: "99")
    assert len({usual, *others, key()}) == 6


@pytest.mark.parametrize(
    ("varied", "message"),
    [
        ("limits.position_mw=5,-1", "limits.position_mw = -1 cannot run"),
        ("limits.positon_mw=5", "Did you mean 'position_mw'"),
        ("market.lags.imbalance_price=30,0", "= 0 cannot run.*optimistic"),
        ("intraday.decide_minutes_before=15,5", "after gate closure"),
        ("intraday.kind=index,book", "no order books"),
        ("market.code=gb,nl", "different currencies"),
    ],
)
def test_a_bad_cell_is_refused_before_any_work(rig, varied, message):
    with pytest.raises(InputError, match=message):
        rig.cells(varied)
