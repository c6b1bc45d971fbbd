import os
import time
from functools import partial

import pytest

from counterpoise.bot.research import second_core
from counterpoise.bot.research.second_core import on_second_core


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(second_core, "usable_cores", lambda: 2)


def test_each_work_has_a_process_that_ends_with_it():
    with on_second_core(os.getpid, os.getpid) as futures:
        pids = {future.result() for future in futures}
        assert len(pids - {os.getpid(), None}) == 2
        for pid in pids:
            with pytest.raises(ProcessLookupError):
                os.kill(pid, 0)


def test_an_error_in_the_block_does_not_wait_for_the_work():
    endless = partial(time.sleep, 3600)
    with pytest.raises(KeyError), on_second_core(endless, endless):
        raise KeyError


@pytest.mark.parametrize(
    "work",
    [lambda: 1, partial(int, "x"), partial(os._exit, 9)],
    ids=["cannot be pickled", "raises", "dies"],
)
def test_work_that_goes_wrong_is_left_to_the_caller(work, capfd):
    with on_second_core(work) as (future,):
        assert future.result() is None
    assert not capfd.readouterr().err


def test_one_core_starts_no_process(monkeypatch):
    monkeypatch.setattr(second_core, "usable_cores", lambda: 1)
    with on_second_core(os.getpid) as (future,):
        assert future.result() is None
