"""A released sweep is finished, and released result folders are settled again."""

import json
from importlib.metadata import version

import pytest

from tests.released.rig import DAY, assert_keeps, pinned_json

SWEEP = ("sweep", "inputs/index.toml", "--store", "store", *DAY, "--out", "sweep", "--json")


def test_a_half_finished_sweep_runs_only_its_missing_cells(unpack, poise):
    unpack("sweep", "store", "inputs")
    done = poise(*SWEEP, "--vary", "limits.position_mw=2,4,6,8", "--workers", 1)
    assert_keeps(json.loads(done.stdout), pinned_json("expected/sweep.json"), roughly=True)
    # A cell is reused only by the version that ran it.
    kept = 2 if version("counterpoise") == "0.1.0" else 0
    assert f"{4 - kept} to run, {kept} already done" in done.stderr


@pytest.mark.parametrize("name", ["books", "asset"])
def test_a_result_folder_is_resettled_as_the_release_did(unpack, poise, name):
    unpack(f"{name}-result")
    done = poise("resettle", f"{name}-result", "--rule", "single", "--set", "penalty=3", "--json")
    found = json.loads(done.stdout)
    assert_keeps(found, pinned_json(f"expected/{name}-resettled.json"), roughly=True)
    assert (found["periods"], found["change"]) == (48, pytest.approx(-3 * found["imbalance_mwh"]))
