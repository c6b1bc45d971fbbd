"""Terminal output: lines and tables on stdout, and a progress bar on stderr."""

import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress
from rich.table import Table as RichTable
from rich.text import Text

from counterpoise.bot.reports.answer import Answer
from counterpoise.bot.reports.page import Section
from counterpoise.bot.reports.tables import ReportTable
from counterpoise.bot.reports.terms import TermFinder

ProgressBars = Callable[[str], AbstractContextManager[Callable[[float], None]]]
"""`progress_bar`, or what takes its place."""

_TEXT_WIDTH = 96
_UNBOUNDED_WIDTH = 10_000


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, from 0 to 1."""
    with Progress(console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)
        bar.update(task, completed=1.0)


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def print_line(text: str = "", style: str = "") -> None:
    """A line on stdout, never wrapped, so that a path in it can be copied."""
    Console(soft_wrap=True).print(Text(printable(text), style))


def print_cautions(cautions: Iterable[str]) -> None:
    for caution in cautions:
        print_line(f"Caution: {caution}", "bold yellow")


def print_answer(answer: Answer) -> None:
    print_line(answer.question, "bold")
    print_line(answer.sentence, "bold")
    print_line(answer.grounds)


def print_terms(texts: Iterable[str]) -> None:
    """The technical terms in these texts."""
    for term in TermFinder().new_in(texts):
        if not term.everyday:
            meaning = f"{term.name}: {term.meaning}"
            print_line(textwrap.fill(meaning, _TEXT_WIDTH, subsequent_indent="  "), "dim")


def print_table(table: ReportTable) -> None:
    """On stdout. A table that is too wide wraps its text, but never cuts a number short."""
    texts = [[printable(cell) for cell in row] for row in table.texts]
    named = any(name for name, _ in table.heads)
    shown = RichTable(box=box.SIMPLE_HEAD, show_header=named, show_edge=False, pad_edge=False)
    for index, (name, right) in enumerate(table.heads):
        words = [word for row in texts for word in row[index].split()] + name.split()
        shown.add_column(
            Text(printable(name)),
            justify="right" if right else "left",
            min_width=max(map(len, words), default=0),
        )
    for row in texts:
        shown.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = _UNBOUNDED_WIDTH
    if table.title:
        print_line(table.title, "bold")
    console.print(shown, crop=False)
    if table.note:
        print_line(table.note, "dim")
    print_line()


def print_section(section: Section) -> None:
    """Its text and its tables."""
    for block in section.blocks:
        if isinstance(block, str):
            print_line(textwrap.fill(block, _TEXT_WIDTH) + "\n")
        elif isinstance(block, ReportTable):
            print_table(replace(block, note=textwrap.fill(block.note, _TEXT_WIDTH)))
