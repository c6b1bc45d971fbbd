"""`poise --help`: where to begin, and the commands in the order that a user meets them."""

from typing import Any

from typer.core import TyperGroup

# The backspace keeps the lines after it from being wrapped into one paragraph.
INTRODUCTION = """Counterpoise: a trading bot for electricity imbalance markets.

\b
To begin, with no network or account:
  poise demo --serve
  poise init --market gb --for battery --samples

`poise COMMAND --help` explains a command.
"""

_TASKS = {
    "Start": "demo init",
    "Get data in": "fetch import store export simulate",
    "See whether it pays": "backtest sweep check study resettle",
    "Run a bot": "doctor run status explain report reload halt resume admit",
    "Trade beside it": "trade contracted pause unpause cancel-order close outage correct",
    "Keep its books": "blotter reconcile verify backup salvage",
    "Rehearse over MQTT": "publish plant",
}


class CommandsByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        unlisted = {
            name: command.get_short_help_str(limit=200) for name, command in self.commands.items()
        }
        sections = {
            task: [(name, unlisted.pop(name)) for name in names.split()]
            for task, names in _TASKS.items()
        }
        for task, rows in {**sections, "Other": list(unlisted.items())}.items():
            if rows:
                with formatter.section(task):
                    formatter.write_dl([(name.ljust(width), summary) for name, summary in rows])
