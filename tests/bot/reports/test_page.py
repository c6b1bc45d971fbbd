import pytest
from playwright.sync_api import expect

from counterpoise.bot.reports.console import print_table
from counterpoise.bot.reports.page import Chart, Headline, Page, Section, bars, line, write_page
from counterpoise.bot.reports.reported_run import ReferenceRun
from counterpoise.bot.reports.result_files import write_results
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number
from tests.bot.browser import chromium, tab
from tests.bot.reports.runs import desk_results, run_of

MARKUP = '</script><b id="live">a & b</b>'


@pytest.fixture(scope="module")
def browser(program):
    with chromium(program("chromium")) as browser:
        yield browser


def test_a_report_draws_every_chart_offline_and_fits_a_phone(browser, tmp_path):
    references = {"baseline": ReferenceRun.of(desk_results(12, seed=2))}
    write_results(run_of(desk_results(12), references=references), tmp_path)
    with tab(browser, viewport={"width": 390, "height": 800}) as page:
        page.goto((tmp_path / "report.html").as_uri())
        expect(page.locator(".chart:has(.trace)")).to_have_count(8)
        expect(page.locator(".chart")).to_have_count(8)
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_markup_stays_text_in_every_part_of_a_page(browser, tmp_path):
    chart = Chart(MARKUP, [line(MARKUP, ["a"], [1]), bars("", ["a"], [2])], x_title=MARKUP)
    blocks = [MARKUP, ReportTable([MARKUP], [[MARKUP]]), [Headline(MARKUP, MARKUP)], chart]
    write_page(Page(MARKUP, [Section(MARKUP, blocks)], cautions=[MARKUP]), tmp_path / "page.html")
    with tab(browser) as page:
        page.goto((tmp_path / "page.html").as_uri())
        for part in ("h1", "h2", "th", "td", ".legendtext", ".xtitle"):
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
