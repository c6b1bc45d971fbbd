import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.engine.facts import PlantMetered
from counterpoise.market.instants import MINUTE
from counterpoise.market.plant import Flows
from tests.adapters.polling.servers import eventually
from tests.bot.daemon.test_steering import NOON, broker, site  # noqa: F401
from tests.simulated import GB

FARM = 'assets.farm={kind="generator", capacity_mw=1, curtailment={in_balancing_mechanism=false}}'


@pytest.mark.slow
@pytest.mark.parametrize(("live", "stored"), [(True, 0.2), (False, np.nan)])
async def test_only_real_curtailment_is_kept_in_the_store(site, live, stored):  # noqa: F811
    period = NOON - 30 * MINUTE
    async with site.daemon("assets.cell=", FARM, live=live) as bot:
        flows = Flows(caps=((0.0, 6 * MINUTE),))
        bot.engine.fleet._record(PlantMetered(bot.engine.now, period, "farm", flows))
        site.ahead_ms += 2 * MINUTE  # To the next event: the check for a quiet plant.
        await eventually(lambda: site.facts(PlantMetered))
    with Store(site.folder / "store", GB) as store:
        share = store.latest("farm.asset_curtailed_share", np.array([period])).item()
    assert share == pytest.approx(stored, nan_ok=True)
