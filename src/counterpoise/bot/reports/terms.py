"""Finds the terms of the trade in a section's text, so that each is explained beneath it."""

import re
import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class GlossaryTerm(NamedTuple):
    name: str
    pattern: re.Pattern[str]
    meaning: str
    everyday: bool
    """It is on nearly every line, so it is explained only where the page first uses it."""


@cache
def glossary() -> list[GlossaryTerm]:
    text = (files(__package__) / "assets" / "terms.toml").read_text(encoding="utf-8")
    return [
        GlossaryTerm(name, re.compile(rf"\b(?:{pattern})\b", re.I), meaning, group == "everyday")
        for group, terms in tomllib.loads(text).items()
        for name, (pattern, meaning) in terms.items()
    ]


class TermFinder:
    """For one page, read from the top."""

    def __init__(self) -> None:
        self._explained: set[str] = set()

    def terms_in(self, texts: Iterable[str]) -> list[GlossaryTerm]:
        text = "\n".join(dict.fromkeys(texts)).replace("_", " ")
        unexplained = (term for term in glossary() if term.name not in self._explained)
        found = [term for term in unexplained if term.pattern.search(text)]
        self._explained |= {term.name for term in found if term.everyday}
        return found
