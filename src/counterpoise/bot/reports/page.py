"""Self-contained HTML pages: they have no scripts and load nothing, and all text is escaped."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from counterpoise.bot.reports.answer import Answer
from counterpoise.bot.reports.drawing.figure import DrawnChart, draw
from counterpoise.bot.reports.output_folder import write_file
from counterpoise.bot.reports.tables import ReportTable
from counterpoise.bot.reports.terms import TermFinder
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar

Trace = dict[str, Any]
"""A line, bars or a heat map, under plotly's names. NaN or None leaves a gap.

`drawing/` reads `mode`, `line`, `marker`, `fill`, `opacity`, `error_x`, `error_y`, `text`,
`showlegend`, and `yaxis`, which names a panel.
"""
Values = Sequence[Any] | Floats | Ints

BLUE, ORANGE, GREEN, RED = "var(--blue)", "var(--orange)", "var(--green)", "var(--red)"
GREY, INK = "var(--grey)", "var(--text)"


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    traces: Sequence[Trace]
    x_title: str = ""
    y_title: str = ""
    note: str = ""
    layout: Mapping[str, Any] = field(default_factory=dict)
    """`xaxis` and `yaxis` take `type`, `range`, `rangemode`, `tickformat` and `title`. `legend` is
    a heading, `rules` are vertical lines, and `rows` makes room for a row of each name."""
    half: bool = False
    """Whether it shares a row with its neighbour on a wide screen."""

    def drawn(self) -> DrawnChart:
        return draw(self.traces, self.layout, self.y_title)


@dataclass(frozen=True, slots=True)
class Headline:
    """One figure in large type. A list of them makes a row."""

    label: str
    value: str
    note: str = ""


Block = str | ReportTable | Chart | list[Headline]
"""A string is a paragraph."""


@dataclass(frozen=True, slots=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True, slots=True)
class Page:
    kind: str
    """The command that writes it, such as `study spread`. No other may replace it."""
    title: str
    answer: Answer
    sections: Sequence[Section]
    subtitle: str = ""
    cautions: Sequence[str] = ()
    """Shown under the answer, and above every figure."""

    @property
    def opening(self) -> list[str]:
        answer = self.answer
        return [answer.question, answer.sentence, answer.grounds, self.subtitle, *self.cautions]


def wording(block: Block) -> list[str]:
    """All the text that it shows."""
    if isinstance(block, str):
        return [block]
    if isinstance(block, Chart):
        names = (trace.get("name", "") for trace in block.traces)
        return [block.title, block.x_title, block.y_title, block.note, *names]
    if isinstance(block, ReportTable):
        cells = (cell for row in block.rows for cell in row if isinstance(cell, str))
        return [block.title, block.note, *(name for name, _ in block.heads), *cells]
    return [text for headline in block for text in astuple(headline)]


def line(name: str, x: Values, y: Values, **style: Any) -> Trace:
    mode = "lines" if len(x) > 1 else "markers"
    return {"type": "scatter", "mode": mode, "name": name, "x": x, "y": y, **style}


def bars(name: str, x: Values, y: Values, **style: Any) -> Trace:
    return {"type": "bar", "name": name, "x": x, "y": y, **style}


def whiskers(values: Sequence[float], intervals: Sequence[Sequence[float] | None]) -> Trace:
    """For a trace's `error_x` or `error_y`."""
    low, high = np.array([ends or (np.nan, np.nan) for ends in intervals]).T
    return {"array": high - np.array(values), "arrayminus": np.array(values) - low}


def local_times(calendar: Calendar, instants: Ints) -> list[str]:
    """Wall-clock times for an axis."""
    times = calendar.local(instants).astype("datetime64[ms]")
    return list(map(str, np.datetime_as_string(times, unit="m")))


def write_page(page: Page, path: Path) -> None:
    write_file(path, _render(page))


def page_bytes(page: Page) -> bytes:
    return b"".join(piece.encode(errors="replace") for piece in _render(page))


def _render(page: Page) -> Iterator[str]:
    assets = files(__package__) / "assets"
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.add_extension("jinja2.ext.do")
    environment.tests |= {
        "chart": lambda block: isinstance(block, Chart),
        "table": lambda block: isinstance(block, ReportTable),
    }
    return environment.from_string((assets / "page.html").read_text(encoding="utf-8")).generate(
        page=page,
        style=Markup((assets / "page.css").read_text(encoding="utf-8")),
        terms=TermFinder(),
        wording=wording,
    )
