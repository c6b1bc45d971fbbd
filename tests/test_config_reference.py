"""Every config key is on a page that docs/configuration.md names for its table."""

import re

from msgspec import inspect

from counterpoise.bot.config import Config
from tests.conftest import ROOT

DOCS = ROOT / "docs"
FILLED_IN_BY_THE_READER = {"plugins"}


def keys(kind, path=()):
    """A plug-in's stand-in is left out: its fields are not what a user writes."""
    if isinstance(kind, inspect.StructType) and kind.tag != "plug-in":
        for field in kind.fields:
            yield (here := (*path, field.encode_name))
            yield from keys(field.type, here)
    elif isinstance(kind, inspect.UnionType):
        for choice in kind.types:
            yield from keys(choice, path)
    for inner in ("type", "value_type", "item_type"):
        if hasattr(kind, inner):
            yield from keys(getattr(kind, inner), path)


def words_in_code(page):
    code = re.findall(r"```.*?```|`[^`]+`", (DOCS / page).read_text(), re.DOTALL)
    return set(re.findall(r"\w+", " ".join(code)))


def words_by_table():
    found = {(): words_in_code("configuration.md")}
    section = (DOCS / "configuration.md").read_text().split("## Find a key")[1].split("\n## ")[0]
    for row in section.splitlines():
        words = set().union(*map(words_in_code, re.findall(r"\(([\w-]+\.md)", row)))
        for table in re.findall(r"`\[([\w.]+?)(?:\.NAME)?\]`", row):
            found[tuple(table.split("."))] = words
    return found


def undocumented(paths):
    tables, missing = words_by_table(), set()
    for path in paths:
        table = max((each for each in tables if path[:-1][: len(each)] == each), key=len)
        # How to write a secret is said once, on the first page.
        if path[-1] not in tables[table] | {"env", "file"}:
            missing.add(".".join(path))
    return sorted(missing)


def test_every_key_is_where_the_reference_says():
    paths = [p for p in keys(inspect.type_info(Config)) if p[0] not in FILLED_IN_BY_THE_READER]
    assert ("assets", "curtailment", "subsidy_per_mwh") in paths
    assert undocumented(paths) == []


def test_a_key_that_is_only_on_another_tables_page_is_missed():
    paths = [("settlement", "impact_slope"), ("settlement", "wear_per_mwh"), ("unheard_of",)]
    assert undocumented(paths) == ["settlement.wear_per_mwh", "unheard_of"]
