"""FUELINST, Elexon's five-minute generation: a row for each fuel and each interconnector."""

from collections.abc import Iterator

import numpy as np

from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.readings import FUEL_LAG_MINUTES, FUEL_READING_MS, FUELS
from counterpoise.market.series import Batch

DATASET = "FUELINST"

_OWN_SERIES = {
    **{code: f"fuel_{code.lower()}_mw" for code in ("CCGT", "OCGT", "COAL", "NUCLEAR", "BIOMASS")},
    "NPSHYD": "fuel_hydro_mw",
    "PS": "fuel_pumped_mw",
    "WIND": "fuel_wind_mw",
}
_IMPORTS, _OTHER = "fuel_imports_mw", "fuel_other_mw"

_Rows = dict[str, float]
"""MW by Elexon's code for the fuel or interconnector."""


def series_of(code: str) -> str:
    """Oil, and any fuel that Elexon adds, counts as other, so that the total stays whole."""
    return _IMPORTS if code.startswith("INT") else _OWN_SERIES.get(code, _OTHER)


class FuelTotals:
    """Collects rows in any order, and adds them up into the `fuel_*_mw` series."""

    def __init__(self) -> None:
        self._readings: dict[Instant, dict[Instant, _Rows]] = {}
        self._spans: dict[str, tuple[Instant, Instant]] = {}

    def add(self, code: str, start: Instant, published_at: Instant, mw: float | None) -> None:
        """With no publication time, or one before its end, a reading is published as it ends."""
        if not code:
            raise ValueError("it names no fuel type")
        first, last = self._spans.get(code, (start, start))
        self._spans[code] = min(first, start), max(last, start)
        if mw is not None:
            issues = self._readings.setdefault(start, {})
            rows = issues.setdefault(max(published_at, start + FUEL_READING_MS), {})
            if rows.setdefault(code, mw) != mw:
                raise ValueError(f"it gives {code} as {mw:g}, but another row gives {rows[code]:g}")

    def batches(self) -> list[Batch]:
        found: dict[str, list[tuple[Instant, float, Instant]]] = {name: [] for name in FUELS}
        for start in sorted(self._readings):
            for name, mw, published_at in self._versions(start):
                found[name].append((start, mw, published_at))
        batches = []
        for name in filter(found.get, found):
            starts, values, published = map(np.array, zip(*found[name], strict=True))
            known_at = published + FUEL_LAG_MINUTES * MINUTE
            batches.append(Batch(name, starts, values, known_at, published))
        return batches

    def _versions(self, start: Instant) -> Iterator[tuple[str, float, Instant]]:
        """Each total as it was first published, and as each later issue changed it."""
        rows: _Rows = {}
        held: dict[str, float] = {}
        for published_at, issue in sorted(self._readings[start].items()):
            rows |= issue
            for name, mw in self._totals(start, rows).items():
                if held.get(name) != mw:
                    held[name] = mw
                    yield name, mw, published_at

    def _totals(self, start: Instant, rows: _Rows) -> dict[str, float]:
        """A total that lacks a part would look like a fall in output, so it is left out."""
        totals: dict[str, float] = {}
        for code, mw in rows.items():
            totals[series_of(code)] = totals.get(series_of(code), 0.0) + mw
        for code, (first, last) in self._spans.items():
            if code not in rows and first <= start <= last + FUEL_READING_MS:
                totals.pop(series_of(code), None)
        return totals
