"""Times importing and loading a dozen simulated half-hourly series, over 4 years and 40.

Run with `python -m tests.benchmarks.history`. Times are CPU seconds, medians of three runs.
"""

import json
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from counterpoise.adapters.files.reader import read_data
from counterpoise.adapters.files.tidy import tidy_lines
from counterpoise.adapters.store import Store
from counterpoise.market.instants import NEVER, from_iso
from counterpoise.market.markets import find_market

SERIES = 12
GB = find_market("gb")


def measure(years):
    step = GB.calendar.period_ms
    periods = from_iso("2000-01-01T00:00Z") + np.arange(years * 17_520) * step
    random = np.random.default_rng(0)
    columns = {f"s{n}": random.normal(70, 40, len(periods)).round(2) for n in range(SERIES)}
    data = "".join(tidy_lines(periods, columns, step)).encode()
    imports, loads = [], []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder, Store(Path(folder), GB, create=True) as store:
            began = time.process_time()
            store.add(read_data(data, "simulated", GB).batches, "simulated", once=True)
            imported = time.process_time()
            batches = store.load(0, NEVER)
            loads.append(time.process_time() - imported)
            imports.append(imported - began)
        assert all(np.array_equal(batch.value, columns[batch.series]) for batch in batches)
    return {
        "values": SERIES * len(periods),
        "import_s": round(statistics.median(imports), 3),
        "load_s": round(statistics.median(loads), 3),
    }


if __name__ == "__main__":
    print(json.dumps({f"{years}_years": measure(years) for years in (4, 40)}, indent=2))
