import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("POISE_TEST_DATA", ROOT.parent / "shared" / "data"))
POISE = str(Path(sys.executable).with_name("poise"))

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """A test that needs real data, a broker or a browser is slow without saying so."""
    for item in items:
        if {"real_data", "program"}.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def lacking(what):
    """A contributor may lack data or a program; CI may not."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not available")


@pytest.fixture(scope="session")
def real_data():
    if not DATA.is_dir():
        lacking("real market data (set POISE_TEST_DATA)")
    return DATA.resolve()


@pytest.fixture(scope="session")
def program():
    """The path of an installed program, such as mosquitto or chromium."""

    def find(name):
        path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        return path or lacking(name)

    return find


@pytest.fixture(scope="session")
def poise():
    """Runs the installed command, and checks its exit code."""

    def run(*args, code=0, **options):
        done = subprocess.run([POISE, *map(str, args)], capture_output=True, text=True, **options)
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def gb_store(real_data, poise, tmp_path_factory):
    """The real GB history, imported. Tests only read it."""
    store = tmp_path_factory.mktemp("gb-store")
    poise("import", *sorted(real_data.glob("gb/*.csv")), "--market", "gb", "--store", store)
    return store
