"""A released sweep is finished, and released result folders are settled again."""

import json

import pytest

from tests.released.rig import DAY, assert_keeps, pinned_json

SWEEP = ("sweep", "inputs/index.toml", "--store", "store", *DAY, "--out", "sweep", "--json")


def test_a_half_finished_sweep_is_finished_with_the_same_figures(unpack, poise):
    unpack("sweep", "store", "inputs")
    done = poise(*SWEEP, "--vary", "limits.position_mw=2,4,6,8", "--workers", 1)
    assert_keeps(json.loads(done.stdout), pinned_json("expected/sweep.json"), roughly=True)
    # A cell is reused only by the version that ran it.
    assert "4 to run, 0 already done" in done.stderr
    again = poise(*SWEEP, "--vary", "limits.position_mw=2,4,6,8", "--workers", 1)
    assert "0 to run, 4 already done" in again.stderr


@pytest.mark.parametrize("name", ["books", "asset"])
def test_a_result_folder_is_resettled_as_the_release_did(unpack, poise, name):
    unpack(f"{name}-result")
    done = poise("resettle", f"{name}-result", "--rule", "single", "--set", "penalty=3", "--json")
    found = json.loads(done.stdout)
    assert_keeps(found, pinned_json(f"expected/{name}-resettled.json"), roughly=True)
    assert (found["periods"], found["change"]) == (48, pytest.approx(-3 * found["imbalance_mwh"]))
