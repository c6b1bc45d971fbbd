"""Lays a chart out: a panel for each vertical axis, over one horizontal axis, and a legend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from counterpoise.bot.reports.drawing.marks import ChartMark, PanelMarks, whisker_ends
from counterpoise.bot.reports.drawing.scales import AxisScale, axis_scale

Traces = Sequence[Mapping[str, Any]]

_PALETTE = ("blue", "orange", "green", "red", "purple", "teal", "olive", "grey")
_PHONE_LETTERS = 36
"""What fits along a chart on a phone."""
_MOST_TURNED = 14


@dataclass(frozen=True, slots=True)
class ChartPanel:
    title: str
    y: AxisScale
    marks: list[ChartMark]


@dataclass(frozen=True, slots=True)
class DrawnChart:
    x: AxisScale
    panels: list[ChartPanel]
    legend: Traces
    rules: list[float]
    """Where vertical lines mark an event."""

    @property
    def gutter_letters(self) -> int:
        return max((len(label) for p in self.panels for _, label in p.y.ticks), default=0)

    @property
    def crowding(self) -> int:
        """How many slots of the horizontal axis one name needs."""
        longest = max((len(label) + 1 for _, label in self.x.ticks), default=1)
        return -(-longest * len(self.x.ticks) // _PHONE_LETTERS)

    @property
    def is_turned(self) -> bool:
        """A few long names are all shown, on their side if need be. Many are thinned."""
        return self.x.named and self.crowding > 1 and len(self.x.ticks) <= _MOST_TURNED


def draw(given: Traces, layout: Mapping[str, Any], y_title: str) -> DrawnChart:
    traces = [_coloured(trace, place) for place, trace in enumerate(given)]
    x = axis_scale(_values(traces, "x"), layout.get("xaxis", {}), bars=_has_bars(traces))
    panels = []
    for name in sorted({trace.get("yaxis", "y") for trace in traces}):
        own = [trace for trace in traces if trace.get("yaxis", "y") == name]
        options = layout.get(name.replace("y", "yaxis"), {})
        options = {"rangemode": "tozero", **options} if _has_bars(own) else options
        y = axis_scale(_values(own, "y"), options, bars=False)
        panels.append(ChartPanel(options.get("title", y_title), y, list(PanelMarks(x, y).of(own))))
    named = [trace for trace in traces if trace.get("name") and trace.get("showlegend", True)]
    rules = x.place(layout.get("rules", [])).tolist()
    return DrawnChart(x, panels, named if len(traces) > 1 else [], rules)


def _coloured(trace: Mapping[str, Any], place: int) -> dict[str, Any]:
    """Once the colours run out, lines are dotted too."""
    colour = trace.get("line", {}).get("color") or trace.get("marker", {}).get("color")
    if isinstance(colour, str):
        return {**trace, "colour": colour}
    again = {"line": {"dash": "dot", **trace.get("line", {})}} if place >= len(_PALETTE) else {}
    return {**trace, **again, "colour": f"var(--{_PALETTE[place % len(_PALETTE)]})"}


def _has_bars(traces: Traces) -> bool:
    return any(trace["type"] == "bar" for trace in traces)


def _values(traces: Traces, axis: str) -> list[Any]:
    columns = [each for t in traces for each in (t[axis], *(whisker_ends(t, axis) or ()))]
    return [value for column in columns for value in column]
