"""Self-contained HTML pages: they load nothing from the network, and all text is escaped."""

import base64
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from importlib.resources.abc import Traversable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import msgspec
import numpy as np
from markupsafe import Markup

from counterpoise.bot.reports.output_folder import write_file
from counterpoise.bot.reports.tables import ReportTable
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar

Trace = dict[str, Any]
"""A plotly.js trace. It may hold numpy arrays, and NaN leaves a gap."""
Values = Sequence[Any] | Floats | Ints

BLUE, ORANGE, GREEN, RED, GREY = "#1f6fb2", "#d9822b", "#2e8b62", "#c0392b", "#7a8594"
_PALETTE = [BLUE, ORANGE, GREEN, RED, "#7d5ba6", "#1aa3a3", "#a68a1f", GREY]


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    traces: Sequence[Trace]
    x_title: str = ""
    y_title: str = ""
    note: str = ""
    layout: Mapping[str, Any] = field(default_factory=dict)
    """Laid over the usual plotly.js layout."""
    half: bool = False
    """Whether it shares a row with its neighbour on a wide screen."""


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
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    cautions: Sequence[str] = ()
    """Shown above everything else."""


def line(name: str, x: Values, y: Values, **style: Any) -> Trace:
    mode = "lines" if len(x) > 1 else "markers"
    return {"type": "scatter", "mode": mode, "name": name, "x": x, "y": y, **style}


def bars(name: str, x: Values, y: Values, **style: Any) -> Trace:
    return {"type": "bar", "name": name, "x": x, "y": y, **style}


def local_times(calendar: Calendar, instants: Ints) -> list[str]:
    """Wall-clock times for an axis: plotly knows no time zones."""
    times = calendar.local(instants).astype("datetime64[ms]")
    return list(map(str, np.datetime_as_string(times, unit="m")))


def plotly_script() -> Path:
    """Found without importing plotly, which is slow."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly is not installed")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def write_page(page: Page, path: Path) -> None:
    write_file(path, _render(page))


def page_bytes(page: Page) -> bytes:
    return b"".join(piece.encode(errors="replace") for piece in _render(page))


def _render(page: Page) -> Iterator[str]:
    assets = files(__package__) / "assets"
    charts = [b for section in page.sections for b in section.blocks if isinstance(b, Chart)]
    scripts = [plotly_script(), assets / "page.js"] if charts else []
    texts = [_pieces(script) for script in scripts]
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.tests |= {
        "chart": lambda block: isinstance(block, Chart),
        "table": lambda block: isinstance(block, ReportTable),
    }
    environment.filters["figure"] = _figure_json
    return environment.from_string((assets / "page.html").read_text(encoding="utf-8")).generate(
        page=page,
        style=Markup((assets / "page.css").read_text(encoding="utf-8")),
        scripts=texts,
        allowed_scripts=" ".join(map(_script_hash, texts)) or "'none'",
    )


def _pieces(script: Traversable) -> list[Markup]:
    """As one string, plotly's few wide characters would make all of it take four bytes each."""
    with script.open("r", encoding="utf-8") as file:
        return [Markup(piece) for piece in iter(lambda: file.read(2**16), "")]


def _script_hash(pieces: Sequence[str]) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece.encode())
    return f"'sha256-{base64.b64encode(digest.digest()).decode()}'"


def _figure_json(chart: Chart) -> Markup:
    axis = {"gridcolor": "#e8ebef", "zerolinecolor": "#b6bec9", "automargin": True}
    layout: dict[str, Any] = {
        "colorway": _PALETTE,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2530"},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "showlegend": len(chart.traces) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "xaxis": {**axis, "title": {"text": chart.x_title}},
        "yaxis": {**axis, "title": {"text": chart.y_title}},
    }
    for key, value in chart.layout.items():
        layout[key] = layout[key] | value if isinstance(layout.get(key), dict) else value
    figure = {"data": chart.traces, "layout": layout}
    text = msgspec.json.encode(figure, enc_hook=lambda a: a.tolist()).decode()
    # plotly reads tags in its strings and decodes entities, so an entity keeps a "<" as text.
    # No "<" is then left to end the script element either.
    return Markup(text.replace("&", "&amp;").replace("<", "&lt;"))
