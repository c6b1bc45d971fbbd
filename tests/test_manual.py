"""The manual's links lead somewhere, and the commands and flags that it shows exist."""

import re
from functools import cache
from itertools import takewhile
from pathlib import Path

import pytest
import typer
from markdown_it import MarkdownIt

from counterpoise.bot.cli.main import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
POISE = typer.main.get_command(build_app())
# Up to the end of the line, a comment, a pipe, a redirection or the next command.
COMMAND_LINE = re.compile(r"(?:^|[\s/(])poise +(.*?)(?= [#|>&;]|$)", re.MULTILINE)


@cache
def tokens(page):
    blocks = MarkdownIt().enable("table").parse(page.read_text())
    return [token for block in blocks for token in (block, *(block.children or ()))]


@cache
def anchors(page):
    """As GitHub makes them: a heading that comes again gets a number."""
    found, seen = set(), []
    for before, token in zip(tokens(page), tokens(page)[1:], strict=False):
        if before.type == "heading_open":
            text = "".join(child.content for child in token.children)
            slug = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            found.add(f"{slug}-{seen.count(slug)}" if slug in seen else slug)
            seen.append(slug)
    return found


def broken_links(page):
    for token in tokens(page):
        link = token.attrs.get("href") or token.attrs.get("src")
        if link and not re.match(r"\w+:", link):
            name, _, anchor = link.partition("#")
            target = (page.parent / name).resolve() if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                yield link


def command_lines(page):
    for token in tokens(page):
        if token.type == "code_inline" or (token.type == "fence" and token.info != "python"):
            text = token.content.replace("\\\n", " ")
            for line in COMMAND_LINE.findall(text):
                yield line.partition("`")[0]


def unknown_words(line):
    command, words = POISE, [word.strip("[],.:") for word in line.split()]
    for word in takewhile(lambda word: re.fullmatch("[a-z][a-z-]*", word), words):
        if not hasattr(command, "commands"):
            break
        if word not in command.commands:
            return [word]
        command = command.commands[word]
    known = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    flags = [word.partition("=")[0] for word in words if word.startswith("--")]
    return [flag for flag in flags if flag not in {*known, "--help"}]


def wrong_commands(page):
    return {line: words for line in command_lines(page) if (words := unknown_words(line))}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_resolves_and_every_command_exists(page):
    assert (list(broken_links(page)), wrong_commands(page)) == ([], {})


def test_a_wrong_link_command_or_flag_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `[limits]` table\n\n"
        "[a](#the-limits-table) [b](#limits) [c](gone.md) [d](page.md#gone) ![e](gone.png)\n\n"
        "Run `poise stop`, `poise trade undo` or `poise status [--json]`.\n\n"
        "```console\n$ /opt/bin/poise trade add --own \\\n  --lots=3 | tail --lines 1\n```\n"
    )
    assert list(broken_links(page)) == ["#limits", "gone.md", "page.md#gone", "gone.png"]
    assert list(wrong_commands(page).values()) == [["stop"], ["undo"], ["--lots"]]
