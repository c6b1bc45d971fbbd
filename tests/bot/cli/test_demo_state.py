import tempfile
from contextlib import closing

from counterpoise.bot.cli.demo_state import running_demo, scratch_prefix
from counterpoise.bot.journal.lock import StateLock


def test_a_demo_is_found_only_while_it_runs_and_from_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    state = tmp_path / f"{scratch_prefix()}x" / "state"
    state.mkdir(parents=True)
    assert running_demo() is None
    with closing(StateLock(state)) as lock:
        lock.acquire()
        assert running_demo() == state
        monkeypatch.chdir(state)
        assert running_demo() is None
