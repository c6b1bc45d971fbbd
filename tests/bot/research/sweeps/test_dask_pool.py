import json
import shutil
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from distributed import Client

from counterpoise.bot.research.sweeps.dask_pool import check_cluster_can_run
from counterpoise.bot.research.sweeps.worker import run_cell
from counterpoise.market.errors import InputError
from tests.bot.research.sweeps.rig import Rig, kept, wait_for

pytestmark = pytest.mark.slow


QUICK = ["strategy.name=follow_sign", "forecast="]
SIZES = "limits.position_mw=" + ",".join(map(str, range(1, 25)))
FLAGS = ("--set", QUICK[0], "--set", QUICK[1], "--vary", SIZES)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process of its own on loopback."""
    with ExitStack() as stack:

        def start(kind, *flags):
            command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *map(str, flags)]
            command += ["--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        flags = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
        workers = [start("worker", address, *flags) for _ in range(2)]
        with Client(address, timeout=300, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


def test_a_sweep_outlives_a_killed_worker_and_reports_a_lost_scheduler(rig, cluster, tmp_path):
    own, out = Rig(tmp_path), tmp_path / "out"
    with own.started(*FLAGS, "--scheduler", cluster.address, "--out", out, "--json") as sweep:
        assert "24 to run" in sweep.stderr.readline()
        shutil.rmtree(own.store)  # So that no worker can read it.
        wait_for(lambda: kept(out) or sweep.poll() is not None)
        cluster.workers[0].kill()
        assert len(kept(out)) < 24
        stdout, stderr = sweep.communicate(timeout=400)
    assert sweep.returncode == 0, stderr
    cells, archives = rig.cells(SIZES, overrides=QUICK)
    profits = [cell["pnl"] for cell in json.loads(stdout)["cells"]]
    assert profits == [run_cell(cell, archives)["pnl"] for cell in cells]

    out = tmp_path / "second"
    with rig.started(*FLAGS, "--scheduler", cluster.address, "--out", out) as sweep:
        wait_for(lambda: kept(out) or sweep.poll() is not None)
        cluster.scheduler.kill()
        _, stderr = sweep.communicate(timeout=400)
    assert sweep.returncode == 1
    assert "Lost the Dask scheduler" in stderr
    assert "Traceback" not in stderr


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\.\[cluster\]"):
        check_cluster_can_run([])


def test_a_malformed_address_is_refused(rig, poise):
    done = poise(*rig.command(*FLAGS, "--scheduler", "tcp://127.0.0.1:port"), code=2)
    assert "tcp://HOST:PORT" in done.stderr
