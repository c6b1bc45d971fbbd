"""The command line on a state folder that it cannot write."""

import ctypes
import json
import shutil

import pytest

from counterpoise.bot.engine.facts import Mode, ModeChanged
from counterpoise.bot.journal.journal import FILE_NAME, Journal
from counterpoise.bot.journal.records import Identity, Progress, Units
from counterpoise.market.instants import NEVER
from tests.bot.engine.rig import GB, NOON

pytestmark = pytest.mark.slow

PR_CAPBSET_DROP, CAP_DAC_OVERRIDE = 24, 1


def heed_permissions():
    """Root may write anywhere, unless it gives that up. For anyone else this does nothing."""
    ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE, 0, 0, 0)


@pytest.mark.parametrize("crashed", [False, True])
def test_status_is_read_and_a_halt_says_that_it_is_not_recorded(tmp_path, poise, crashed):
    state, units = tmp_path / "state", Units(GB.calendar.period_ms, GB.tick, GB.lot_mw)
    state.mkdir()
    with Journal(tmp_path, create=True) as journal:
        journal.put_note(Identity("paper", "gb", "", {}, units, "bot", 0, NEVER))
        journal.put_note(Progress(NOON, NOON))
        journal.add_facts([ModeChanged(NOON, Mode.REDUCE_ONLY, None, {"stale_data": "old"})])
        for ending in ("", "-wal") if crashed else ():
            shutil.copy(tmp_path / f"{FILE_NAME}{ending}", state)
    if not crashed:
        shutil.copy(tmp_path / FILE_NAME, state)
        (state / "lock").touch()
    for path in (*state.iterdir(), state):
        path.chmod(0o555)
    shown = poise("status", "--json", "--state", state, preexec_fn=heed_permissions)
    assert json.loads(shown.stdout)["reduce_only"] == {"stale_data": "old"}
    halted = poise("halt", "--state", state, code=1, preexec_fn=heed_permissions)
    assert "The halt is not recorded" in halted.stderr
