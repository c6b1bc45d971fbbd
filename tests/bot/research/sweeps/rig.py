"""A simulated store and a config, and the sweep command on them."""

import json
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager, suppress

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.research.span import load_archive
from counterpoise.bot.research.sweeps.cells import prepare_cells
from counterpoise.bot.research.sweeps.grid import read_grid
from tests import simulated
from tests.conftest import POISE

DAYS = ("--from", simulated.FIRST, "--to", simulated.LAST)
LAGS = "market.lags.imbalance_price,market.lags.system_imbalance_mwh=23,90"


class Rig:
    def __init__(self, folder):
        self.config = folder / "config.toml"
        self.config.write_text(simulated.CONFIG)
        self.store = simulated.write_store(folder / "store")

    def cells(self, *varied, overrides=(), store=None, last=simulated.LAST):
        points = read_grid(None, varied).points()
        return prepare_cells(
            self.config, overrides, points, store or self.store, (simulated.FIRST, last)
        )

    def plain_archive(self, cell):
        with Store(self.store, simulated.GB) as store:
            return load_archive(store, cell.spec)

    def command(self, *flags, days=DAYS):
        return [str(part) for part in ("sweep", self.config, "--store", self.store, *days, *flags)]

    @contextmanager
    def started(self, *flags, **options):
        command, pipe = [POISE, *self.command(*flags, **options)], subprocess.PIPE
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
            try:
                yield process
            finally:
                process.kill()


def kept(out):
    """The figures of the cells finished so far."""
    address = f"file:{out / 'sweep.sqlite'}?mode=ro"
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(address, uri=True)) as file:
        return [json.loads(row[0]) for row in file.execute("SELECT figures FROM cells")]
    return []


def wait_for(condition, seconds=400):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
