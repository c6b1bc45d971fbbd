import pytest

import counterpoise
from tests import simulated
from tests.bot.api.rig import DAYS, PLAIN


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    """A simulated store, which tests only read."""
    return simulated.write_store(tmp_path_factory.mktemp("api") / "store")


@pytest.fixture(scope="package")
def result(folder):
    return counterpoise.backtest(PLAIN, store=folder, **DAYS, progress=False)
