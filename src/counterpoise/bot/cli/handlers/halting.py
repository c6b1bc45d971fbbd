"""`poise halt` and `poise resume`."""

import sys
from pathlib import Path

import typer

from counterpoise.bot.cli.handlers.acting import ask
from counterpoise.bot.cli.handlers.status import show_status
from counterpoise.bot.journal.control import opened_to_read
from counterpoise.bot.journal.hotline import HotlineAnswer
from counterpoise.bot.journal.records import Progress
from counterpoise.bot.monitoring.status import read_status
from counterpoise.bot.reports.console import print_line
from counterpoise.market.actions import Halt, Resume


def halt_bot(state: Path, by: str | None, reason: str) -> None:
    answer = ask(state, Halt(), by, reason)
    with opened_to_read(state) as journal:
        has_started = journal.note(Progress) is not None
    if not has_started:
        print_line("The bot has not finished its first start. It will halt before it trades.")
    elif _show(state, answer):
        print_line(
            "The daemon is not running, so these orders are cancelled only when it next starts, "
            "and only if their gate is still open."
        )


def resume_bot(state: Path, numbers: list[int] | None, by: str | None, reason: str) -> None:
    resume = Resume(tuple(numbers)) if numbers else Resume()
    if not numbers and sys.stdin.isatty():
        resume = _confirmed(state)
    _show(state, ask(state, resume, by, reason))


def _confirmed(state: Path) -> Resume:
    """Someone who halted once may not know that there are other halts."""
    with opened_to_read(state) as journal:
        found = read_status(journal)
    halts, desks = found["halts"], found["stopped_desks"]
    if len(halts) + len(desks) > 1:
        show_status(found)
        typer.confirm("Lift all of these?", abort=True)
    return Resume(tuple(halt["number"] for halt in halts), tuple(desks))


def _show(state: Path, answer: HotlineAnswer) -> bool:
    """Says whether orders are open with no daemon to follow them."""
    with opened_to_read(state) as journal:
        found = read_status(journal, answer if answer.now else None)
    show_status(found)
    if answer.taken:
        print_line(answer.taken.message)
    return bool(found["open_orders"]) and not found["running"]
