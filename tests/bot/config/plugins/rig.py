"""A user's folder: a config, with their own module beside it."""

from datetime import date
from textwrap import dedent

from counterpoise.bot.config import load_config
from counterpoise.bot.engine.facts import AlertRaised, DecisionMade
from tests import simulated

DAY = date(2024, 3, 12)
HEAD = "import os, sys, time\nimport numpy as np\nfrom counterpoise.plugins import *\n"
MARKET = '[market]\ncode = "gb"\n'
STRATEGY = '[strategy]\nname = "mine:Mine"\n'
FORECASTER = '[forecast]\nname = "mine:Mine"\n[strategy]\nname = "optimal"\n'
STANDING = '[day_ahead.strategy]\nname = "standing"\nside = "sell"\n'


def write(folder, source, sections=STRATEGY):
    (folder / "mine.py").write_text(HEAD + dedent(source))
    (folder / "bot.toml").write_text(MARKET + dedent(sections))
    return folder / "bot.toml"


def config(folder, source, sections=STRATEGY, *overrides):
    return load_config(write(folder, source, sections), overrides)


def facts(config, last=DAY):
    return simulated.facts_of(config, simulated.archive(), DAY, last)


def decided(facts, segment="intraday"):
    return [f for f in facts if isinstance(f, DecisionMade) and f.segment == segment]


def alerts(facts, kind="desk_stopped"):
    return [f.message for f in facts if isinstance(f, AlertRaised) and f.kind == kind]


def line_of(folder, text):
    lines = (folder / "mine.py").read_text().splitlines()
    return f"mine.py, line {next(n for n, line in enumerate(lines, 1) if text in line)},"
