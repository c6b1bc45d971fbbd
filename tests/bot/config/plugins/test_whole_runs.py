"""Plug-ins through `poise`: in a replay with `verify`, and in sweeps."""

import json

import pytest

from tests import simulated
from tests.bot.config.plugins import rig
from tests.bot.research.sweeps.test_dask_pool import cluster  # noqa: F401

pytestmark = pytest.mark.slow

DAYS = ("--from", rig.DAY, "--to", rig.DAY)
HOLD = """
from sizes import SCALE

class Mine(Strategy):
    size_mwh: float = 1.0

    def decide(self, situation):
        if situation.period % DAY == 12 * HOUR and os.environ.get("HANG"):
            time.sleep(60)
        return Target(SCALE * self.size_mwh, "held")
"""


@pytest.fixture
def bot(tmp_path):
    (desk := tmp_path / "desk").mkdir()
    (desk / "sizes.py").write_text("SCALE = 1")
    return rig.write(desk, HOLD), "--store", simulated.write_store(tmp_path / "store")


def test_verify_repeats_a_time_out_and_notices_a_change(bot, poise, tmp_path, monkeypatch):
    state = "--state", tmp_path / "state"
    with monkeypatch.context() as hanging:
        hanging.setenv("HANG", "1")
        limit = "--set", "strategy.time_limit_seconds=1"
        ran = poise("run", *bot, *state, *limit, "--replay", rig.DAY, rig.DAY)
    assert rig.line_of(bot[0].parent, "time.sleep") in ran.stderr
    assert "Ran 48 decisions again" in (same := poise("verify", *state).stdout)
    assert "has changed" not in same
    (bot[0].parent / "sizes.py").write_text("SCALE = 2")
    assert "The plug-in mine:Mine has changed" in poise("verify", *state, code=1).stdout
    (bot[0].parent / "mine.py").unlink()
    assert "mine:Mine cannot be loaded" in poise("verify", *state, code=2).stderr
    poise("report", *state, "--out", tmp_path / "out")
    assert "mine:Mine, source" in (tmp_path / "out/summary.json").read_text()


def traded(poise, bot, *flags):
    done = poise("sweep", *bot, *DAYS, "--vary", "strategy.size_mwh=1,2", "--json", *flags)
    return [cell["traded_mwh"] for cell in json.loads(done.stdout)["cells"]], done.stderr


def test_a_sweep_runs_again_only_once_the_source_has_changed(bot, poise, tmp_path):
    flags = "--out", tmp_path / "out", "--workers", 1
    assert traded(poise, bot, *flags)[0] == [48, 96]
    assert "0 to run" in traded(poise, bot, *flags)[1]
    (bot[0].parent / "sizes.py").write_text("SCALE = 0.5")
    assert traded(poise, bot, *flags)[0] == [24, 48]


def test_dask_workers_need_not_have_the_file(bot, poise, cluster):  # noqa: F811
    """The module deletes itself as the sweep reads its first cell, so no worker can find it."""
    path = bot[0].parent / "mine.py"
    path.write_text(path.read_text() + "if os.path.exists(__file__): os.remove(__file__)\n")
    flags = "--vary", "strategy.size_mwh=2", "--json", "--scheduler", cluster.address
    (cell,) = json.loads(poise("sweep", *bot, *DAYS, *flags).stdout)["cells"]
    assert (cell["traded_mwh"], path.exists()) == (96, False)
