import pytest
from playwright.sync_api import expect

from counterpoise.bot.reports.answer import Answer
from counterpoise.bot.reports.console import print_table
from counterpoise.bot.reports.page import Chart, Headline, Page, Section, bars, line, write_page
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number
from counterpoise.market.evidence import Evidence
from tests.bot.browser import chromium, tab

MARKUP = '</script><b id="live">a & b</b>'


@pytest.fixture(scope="module")
def browser(program):
    with chromium(program("chromium")) as browser:
        yield browser


def test_markup_stays_text_in_every_part_of_a_page(browser, tmp_path):
    chart = Chart(MARKUP, [line(MARKUP, ["a"], [1]), bars("", ["a"], [2])], x_title=MARKUP)
    blocks = [MARKUP, ReportTable([MARKUP], [[MARKUP]]), [Headline(MARKUP, MARKUP)], chart]
    answer = Answer(MARKUP, MARKUP, MARKUP, Evidence.ESTIMATED)
    shown = Page(MARKUP, MARKUP, answer, [Section(MARKUP, blocks)], cautions=[MARKUP])
    write_page(shown, tmp_path / "page.html")
    with tab(browser) as page:
        page.goto((tmp_path / "page.html").as_uri())
        for part in ("h1", "h2", "th", "td", ".legend span", ".x-title"):
            expect(page.locator(part).first).to_have_text(MARKUP)
        assert page.locator("#live").count() == 0


def test_a_narrow_terminal_never_cuts_a_number(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    monkeypatch.setenv("FORCE_COLOR", "1")
    print_table(
        ReportTable(
            ["Name", ReportColumn("A"), ReportColumn("B")], [["[b]x y", 1234567890.5, 987654321]]
        )
    )
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("[b]x", "1,234,567,890.50", "987,654,321.00"))


def test_numbers_have_no_signed_zero_and_no_nan():
    values = (-0.001, float("nan"), None, -1234.5)
    assert [number(value) for value in values] == ["0.00", "–", "–", "-1,234.50"]
