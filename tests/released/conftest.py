import gzip
import os
import time
from datetime import datetime
from functools import partial

import pytest

from tests.released.rig import V1

SHIFTED_CLOCK = """
import time

real = time.time_ns
time.time_ns = lambda: real() + {shift}
time.time = lambda: time.time_ns() / 1e9
"""


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    """Copies pinned folders into a temporary one, which becomes the working directory."""
    monkeypatch.chdir(tmp_path)

    def copy(*folders):
        for folder in folders:
            (tmp_path / folder).mkdir()
            for file in (V1 / folder).iterdir():
                data = file.read_bytes()
                data = gzip.decompress(data) if file.suffix == ".gz" else data
                (tmp_path / folder / file.name.removesuffix(".gz")).write_bytes(data)

    return copy


@pytest.fixture
def set_clock(tmp_path, monkeypatch):
    """Sets the wall clock of this process and of those that it starts, which then runs on."""

    def move(iso):
        real = partial(time.clock_gettime_ns, time.CLOCK_REALTIME)
        shift = int(datetime.fromisoformat(iso).timestamp()) * 10**9 - real()
        monkeypatch.setattr(time, "time_ns", lambda: real() + shift)
        monkeypatch.setattr(time, "time", lambda: time.time_ns() / 1e9)
        (tmp_path / "clock").mkdir()
        (tmp_path / "clock/sitecustomize.py").write_text(SHIFTED_CLOCK.format(shift=shift))
        monkeypatch.setenv("PYTHONPATH", str(tmp_path / "clock"), prepend=os.pathsep)

    return move
