"""Finds the terms of the trade in a page's text, so that each is explained beneath it."""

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
        self._explained: set[GlossaryTerm] = set()
        self._in_this_section: set[GlossaryTerm] = set()

    def start_section(self) -> None:
        """A reader may begin here, so technical terms from further up are explained again."""
        self._explained = {t for t in self._explained if t.everyday} | self._in_this_section
        self._in_this_section = set()

    def new_in(self, texts: Iterable[str]) -> list[GlossaryTerm]:
        text = "".join(f"{each}\n" for each in dict.fromkeys(texts)).replace("_", " ")
        unexplained = (term for term in glossary() if term not in self._explained)
        found = [term for term in unexplained if term.pattern.search(text)]
        self._explained.update(found)
        self._in_this_section.update(found)
        return found
