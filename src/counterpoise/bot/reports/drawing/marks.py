"""The lines, points and bars of one panel, on a square that the page stretches to fit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from counterpoise.bot.reports.drawing.scales import AxisScale, floats
from counterpoise.bot.reports.tables import number
from counterpoise.market.arrays import Floats

SIDE = 1000
_BAR_SHARE = 0.8


class ChartMark(NamedTuple):
    """One SVG path."""

    path: str
    style: str
    tip: str = ""


def whisker_ends(trace: Mapping[str, Any], axis: str) -> tuple[Floats, Floats] | None:
    if not (errors := trace.get(f"error_{axis}")):
        return None
    values, above = floats(trace[axis]), errors["array"]
    return values - floats(errors.get("arrayminus", above)), values + floats(above)


class PanelMarks:
    def __init__(self, x: AxisScale, y: AxisScale) -> None:
        self._scales = {"x": x, "y": y}

    def _at(self, axis: str, values: Any) -> Floats:
        share = self._scales[axis].place(values)
        return (SIDE * (share if axis == "x" else 1 - share)).round(1)

    def of(self, traces: Sequence[Mapping[str, Any]]) -> Iterator[ChartMark]:
        """Each trace has its `colour`."""
        side_by_side = [place for place, trace in enumerate(traces) if trace["type"] == "bar"]
        for place, trace in enumerate(traces):
            x, y = self._at("x", trace["x"]), self._at("y", trace["y"])
            if trace["type"] == "heatmap":
                yield from _cells(trace, x, y)
            elif trace["type"] == "bar":
                yield from self._bars(trace, x, y, side_by_side.index(place), len(side_by_side))
            else:
                below = traces[place - 1]["y"] if trace.get("fill") == "tonexty" else [0] * len(x)
                if "fill" in trace:
                    yield _band(trace, x, y, self._at("y", below))
                yield from _line_and_points(trace, x, y)
                yield from self._whiskers(trace, x, y, trace["colour"])

    def _bars(
        self, trace: Mapping[str, Any], x: Floats, y: Floats, place: int, count: int
    ) -> Iterator[ChartMark]:
        slots = np.unique(x[np.isfinite(x)])
        width = _BAR_SHARE * (np.diff(slots).min() if len(slots) > 1 else SIDE / 4) / count
        x = x + width * (place - (count - 1) / 2)
        colours = trace.get("marker", {}).get("color", trace["colour"])
        zero = self._at("y", [0])[0]
        for row in np.flatnonzero(np.isfinite(x + y)).tolist():
            path = f"M{x[row] - width / 2:.1f} {zero}V{y[row]}h{width:.1f}V{zero}z"
            colour = colours if isinstance(colours, str) else colours[row]
            yield ChartMark(path, f"fill:{colour}", _tip(trace, row))
        yield from self._whiskers(trace, x, y, "var(--text)")

    def _whiskers(
        self, trace: Mapping[str, Any], x: Floats, y: Floats, colour: str
    ) -> Iterator[ChartMark]:
        for axis, across, form in (("y", x, "M{0} {1}V{2}"), ("x", y, "M{1} {0}H{2}")):
            if ends := whisker_ends(trace, axis):
                rows = np.column_stack([across.round(1), *(self._at(axis, end) for end in ends)])
                path = "".join(form.format(*row) for row in rows[np.isfinite(rows).all(axis=1)])
                yield ChartMark(path, f"stroke:{colour};stroke-width:1.5")


def _band(trace: Mapping[str, Any], x: Floats, y: Floats, below: Floats) -> ChartMark:
    known = np.isfinite(x + y + below)
    path = _path(np.append(x[known], x[known][::-1]), np.append(y[known], below[known][::-1]))
    return ChartMark(path, f"fill:{trace['colour']};fill-opacity:{trace.get('opacity', 0.25)}")


def _line_and_points(trace: Mapping[str, Any], x: Floats, y: Floats) -> Iterator[ChartMark]:
    stroke, line = f"stroke:{trace['colour']};stroke-width:", trace.get("line", {})
    if "lines" in trace["mode"]:
        in_steps = line.get("shape") == "hv"
        path = _path(x.repeat(2)[1:], y.repeat(2)[:-1]) if in_steps else _path(x, y)
        dashes = ";stroke-dasharray:2 4" if "dash" in line else ""
        yield ChartMark(path, f"{stroke}{line.get('width', 2)}{dashes}")
    if "markers" in trace["mode"]:
        # A line of no length with round ends stays a circle, however the square is stretched.
        style = f"{stroke}{trace.get('marker', {}).get('size', 7)}"
        for row in np.flatnonzero(np.isfinite(x + y)).tolist():
            yield ChartMark(f"M{x[row]} {y[row]}h.01", style, _tip(trace, row))


def _path(x: Floats, y: Floats) -> str:
    """A missing value leaves a gap."""
    known = np.isfinite(x + y)
    joined = np.append(False, known)[:-1][known].tolist()
    points = zip(joined, x[known].tolist(), y[known].tolist(), strict=True)
    return "".join([f"{'L' if join else 'M'}{a:g} {b:g}" for join, a, b in points])


def _cells(trace: Mapping[str, Any], x: Floats, y: Floats) -> Iterator[ChartMark]:
    """Blue below zero and orange above it, deeper with size."""
    values, width, height = floats(trace["z"]), SIDE / len(x), SIDE / len(y)
    most = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    for row, column in np.argwhere(np.isfinite(values)).tolist():
        value, corner = values[row, column], f"{x[column] - width / 2:g} {y[row] - height / 2:g}"
        colour, depth = "blue" if value < 0 else "orange", (abs(value) / most) ** 0.5
        path = f"M{corner}h{width:g}v{height:g}h{-width:g}z"
        yield ChartMark(path, f"fill:var(--{colour});fill-opacity:{depth:.2f}", number(value))


def _tip(trace: Mapping[str, Any], row: int) -> str:
    parts = [trace.get("name"), *(trace[key][row] for key in ("text", "x", "y") if key in trace)]
    return ", ".join(f"{p:,.8g}" if isinstance(p, float) else str(p) for p in parts if p != "")
