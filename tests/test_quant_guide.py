"""The guide's files and commands, as printed, against the package installed somewhere else."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

import counterpoise
from tests.conftest import ROOT

GUIDE = (ROOT / "docs/quant-guide.md").read_text()
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```$", GUIDE, re.MULTILINE | re.DOTALL)
FILES = {text.split()[1]: text for language, text in BLOCKS if language != "sh"}
COMMANDS = [line for language, text in BLOCKS if language == "sh" for line in text.splitlines()]


def test_it_takes_under_50_lines_of_code():
    lines = [line.strip() for text in FILES.values() for line in text.splitlines()]
    assert 30 < sum(bool(line) and not line.startswith("#") for line in lines) < 50


@pytest.fixture
def shell(tmp_path):
    """Runs a command in an empty folder, where only a wheel of the package can be imported."""
    site, work = tmp_path / "site-packages", tmp_path / "work"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile"]
    # Without the builder at hand, pip fetches it.
    build = ["--no-build-isolation"] if find_spec("hatchling") else []
    subprocess.run([*pip, *build, "--target", site, ROOT], check=True)
    work.mkdir()
    path = os.pathsep.join([str(site / "bin"), str(Path(sys.executable).parent), os.defpath])
    env = os.environ | {"PYTHONPATH": str(site), "PATH": path}

    def run(command):
        done = subprocess.run(
            command, shell=True, cwd=work, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        assert "Warning" not in done.stderr
        return done.stdout

    assert run("python -c 'import counterpoise; print(counterpoise.__file__)'").startswith(
        str(site)
    )
    return run


@pytest.mark.slow
def test_it_leads_to_a_backtest_a_check_and_the_same_trades_on_paper(shell, tmp_path):
    work = tmp_path / "work"
    for name, text in FILES.items():
        (work / name).write_text(text)
    printed = {" ".join(command.split()[:2]): shell(command) for command in COMMANDS}

    assert "The market is simulated" in printed["python research.py"]
    assert float(printed["python research.py"].split()[-1]) > 0
    assert "0 failed" in printed["poise check"] and "series my_signal" in printed["poise check"]
    assert not re.search("^(warning|not tried)", printed["poise check"], re.MULTILINE)
    mine, paper = (counterpoise.load_results(work / name) for name in ("mine", "paper"))
    assert len(paper.fills) > 24
    pd.testing.assert_frame_equal(paper.fills, mine.fills[: len(paper.fills)])
    pd.testing.assert_series_equal(paper.periods["pnl"], mine.periods["pnl"][:48])
