"""Whole commands beside release 0.1, which is built from git in an environment of its own."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
from functools import partial

from tests.benchmarks.commands import GB_2024, YEAR, timed
from tests.conftest import DATA, POISE, ROOT

COMMIT = "ba8b3eb"
FOLDER = ROOT / "build/release"
SOURCE = FOLDER / "source"
RELEASED = FOLDER / "venv/bin/poise"


def install():
    """With the versions that it pinned, and none of the tools for development."""
    if RELEASED.exists():
        return
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"This benchmark needs commit {COMMIT}: run `git fetch --unshallow`.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(SOURCE)
    subprocess.run([sys.executable, "-m", "venv", FOLDER / "venv"], check=True)
    pip = [RELEASED.with_name("python"), "-m", "pip", "install", "--quiet", "--no-deps"]
    for wanted in (["-r", SOURCE / "requirements/runtime.txt"], [SOURCE]):
        subprocess.run([*pip, *wanted], check=True, env=_environment(RELEASED))


def _environment(poise, **more):
    """The release must not find today's code."""
    hidden = {"PYTHONPATH"} if poise == RELEASED else set()
    return {name: value for name, value in os.environ.items() if name not in hidden} | more


def _in_turn(run, repeats):
    """Each side's runs, ours first."""
    return zip(*((run(POISE, turn), run(RELEASED, turn)) for turn in range(repeats)), strict=True)


def _median_s(runs):
    return statistics.median(run.seconds for run in runs)


def _summary(folder):
    return json.loads((folder / "summary.json").read_text())


def first_demo(scratch, repeats=3):
    """With no compiled kernel in the cache. Each side runs its own demo."""
    install()
    names = {POISE: "ours", RELEASED: "released"}

    def run(poise, turn):
        folder = scratch / f"demo-{names[poise]}-{turn}"
        env = _environment(poise, NUMBA_CACHE_DIR=str(folder / "kernels"))
        usage = timed("demo", "--out", folder / "out", env=env, poise=poise)
        assert any((folder / "kernels").rglob("*.nbc")), "it compiled nothing"
        assert (folder / "out/report.html").exists() and _summary(folder / "out")["traded_mwh"]
        return usage

    ours, released = _in_turn(run, repeats)
    profits = {_summary(out)["pnl"] for out in scratch.glob("demo-ours-*/out")}
    assert len(profits) == 1, "the repeats disagree"
    return {
        "first_demo_vs_release": _median_s(released) / _median_s(ours),
        "demo_s": _median_s(ours),
        "release_demo_s": _median_s(released),
    }


def gb_year(store, scratch, repeats=3):
    """Each side reads a store that it imported from the same files. Kernels are compiled first."""
    install()
    their_store, files = scratch / "store-released", sorted(DATA.glob("gb/*.csv"))
    released_poise = partial(timed, poise=RELEASED, env=_environment(RELEASED))
    released_poise("import", *files, "--market", "gb", "--store", their_store)
    sides = {
        POISE: (GB_2024, store, scratch / "gb"),
        RELEASED: (SOURCE / GB_2024.relative_to(ROOT), their_store, scratch / "gb-released"),
    }

    def run(poise, _turn, last=YEAR[1]):
        config, folder, out = sides[poise]
        flags = ("--store", folder, "--from", YEAR[0], "--to", last, "--out", out)
        return timed("backtest", config, *flags, poise=poise, env=_environment(poise))

    _in_turn(partial(run, last=YEAR[0]), 1)
    ours, released = _in_turn(run, repeats)
    summaries = [_summary(out) for _, _, out in sides.values()]
    _check_alike(*summaries)
    return {
        "gb_year_vs_release": _median_s(released) / _median_s(ours),
        "gb_year_s": _median_s(ours),
        "gb_year_worst_s": max(run.seconds for run in ours),
        "gb_year_mb": max(run.peak_mb for run in ours),
        "gb_year_pnl": summaries[0]["pnl"],
        "release_gb_year_s": _median_s(released),
        "release_gb_year_mb": max(run.peak_mb for run in released),
    }


def _check_alike(ours, released):
    """The release screens no data, so its profit differs a little. The references' do not."""
    assert abs(ours["pnl"] / released["pnl"] - 1) < 0.01, "the profits differ"
    for name in ("baseline", "perfect_foresight"):
        profits = [summary["references"][name]["pnl"] for summary in (ours, released)]
        assert abs(profits[0] - profits[1]) < 1, f"the {name} runs differ"
