"""`make bench`: runs the benchmarks, prints a table, and writes build/bench.json.

Name some to run only those: `make bench ONLY="gb_year help"`. It needs Linux and a quiet machine.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from counterpoise.bot.reports.console import print_table
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from tests.benchmarks import (
    book_desk,
    books,
    commands,
    latency,
    quantile_regression,
    release,
    set_points,
    steering,
    storage,
)
from tests.conftest import DATA, ROOT

AT_LEAST = {
    "qr_small_vs_statsmodels": 1500,
    "qr_small_vs_quantreg": 10,
    "qr_rolling_vs_quantreg": 5,
    "book_vs_nautilus": 2.4,
    "gb_year_vs_release": 2,
    "first_demo_vs_release": 2,
    "storage_vs_highs": 30,
    "storage_vs_energypylinear": 1000,
}
AT_MOST = {
    "gb_year_s": 60,
    "gb_year_mb": 500,
    "gb_fuel_year_s": 90,
    "gb_fuel_year_mb": 800,
    "be_battery_s": 60,
    "asset_scaling": 12,
    "jp_grid_s": 180,
    "order_latency_p99_ms": 10,
    "set_point_latency_p99_ms": 10,
    "help_s": 0.3,
    "demo_s": 60,
    "import_scaling": 12,
    "backtest_scaling": 12,
    "replay_memory_growth": 1.05,
}


def peer_python(folder, module, requirement):
    """Each peer has an environment of its own, apart from the product's."""
    python = ROOT / "build" / folder / "bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    if subprocess.run([python, "-c", f"import {module}"], capture_output=True).returncode:
        subprocess.run([python, "-m", "pip", "install", "--quiet", requirement], check=True)
    return python


def with_quantreg():
    probe = ["Rscript", "-e", "library(quantreg)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        if os.geteuid() != 0 or not shutil.which("apt-get"):
            sys.exit("Install R's quantreg first: on Debian, the package r-cran-quantreg.")
        subprocess.run(["apt-get", "update", "-qq"], check=True)
        subprocess.run(["apt-get", "install", "-y", "-qq", "r-cran-quantreg"], check=True)
    return quantile_regression.measure()


def imported(code, scratch, *more):
    if not DATA.is_dir():
        sys.exit("This benchmark needs real market data: set POISE_TEST_DATA.")
    if not (store := scratch / "-".join(("store", code, *more))).exists():
        files = [file for name in (code, *more) for file in sorted(DATA.glob(f"{name}/*.csv*"))]
        commands.timed("import", *files, "--market", code, "--store", store)
    return store


BENCHMARKS = {
    "qr": lambda _: with_quantreg(),
    "books": lambda _: books.measure(peer_python("peers", "nautilus_trader", books.PEER)),
    "book_desk": lambda _: book_desk.measure(),
    "storage": lambda _: storage.measure(
        peer_python("storage-peer", "energypylinear", storage.PEER)
    ),
    "help": lambda _: commands.help_time(),
    "demo": release.first_demo,
    "latency": lambda _: {f"order_latency_{key}": x for key, x in latency.measure().items()},
    "set_points": lambda _: set_points.measure(),
    "gb_year": lambda scratch: release.gb_year(imported("gb", scratch), scratch),
    "gb_fuel": lambda scratch: commands.gb_year_with_fuel(imported("gb", scratch, "fuel"), scratch),
    "be_battery": lambda scratch: steering.belgian_battery(imported("be", scratch), scratch),
    "assets": steering.asset_scaling,
    "jp_grid": lambda scratch: commands.japanese_grid(imported("jp", scratch)),
    "replay": lambda scratch: commands.replayed_year(imported("gb", scratch), scratch),
    "scale": commands.scale,
}


def row(key, value):
    if key in AT_LEAST:
        return [key, value, f"≥ {AT_LEAST[key]:,}", "met" if value >= AT_LEAST[key] else "MISSED"]
    if key in AT_MOST:
        return [key, value, f"≤ {AT_MOST[key]:,}", "met" if value <= AT_MOST[key] else "MISSED"]
    return [key, value, "", ""]


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(BENCHMARKS)}.")
    results = {}
    with TemporaryDirectory() as scratch:
        for name in names or BENCHMARKS:
            print(f"Measuring {name}", file=sys.stderr, flush=True)
            results |= BENCHMARKS[name](Path(scratch))
    rows = [row(key, value) for key, value in results.items()]
    print_table(ReportTable(["Key", ReportColumn("Measured", ",.2f"), "Target", ""], rows))
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    (ROOT / "build").mkdir(exist_ok=True)
    (ROOT / "build/bench.json").write_text(json.dumps({"machine": machine, **results}, indent=2))


if __name__ == "__main__":
    main(sys.argv[1:])
