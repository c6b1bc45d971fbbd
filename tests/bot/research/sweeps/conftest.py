import pytest

from tests.bot.research.sweeps.rig import Rig


@pytest.fixture(scope="session")
def rig(tmp_path_factory):
    return Rig(tmp_path_factory.mktemp("sweep"))
