"""Each kind of page, written by its own command, in a browser that runs no script."""

import json
import re
import shutil

import pytest
from typer.testing import CliRunner

from counterpoise.bot.cli.main import build_app
from counterpoise.market.errors import InputError
from tests import simulated
from tests.bot.browser import chromium, tab
from tests.bot.engine.desks.steering.steered_runs import BATTERY, FARM, MARKET, windy

pytestmark = pytest.mark.slow

DAYS = "--from 2024-03-20 --to 2024-03-21"
RIVAL = "forecast.window_days=9"
STUDIED = "--market gb --store store --from 2024-03-01 --to 2024-03-28"
COMMANDS = {
    "backtest": f"backtest assets.toml --store store {DAYS}",
    "report": "report --state state",
    "sweep": f"sweep desk.toml --store store {DAYS} --vary limits.position_mw=2,4 --workers 1",
    "resettle": "resettle backtest --rule single --set penalty=3",
    "spread": f"study spread {STUDIED}",
    "drivers": f"study drivers {STUDIED}",
    "reform": f"study reform {STUDIED} --reform 2024-03-15",
    "pricing": "study pricing --shares 0.3",
    "forecasts": f"study forecasts model.toml --store store {DAYS} --against {RIVAL}",
    "timing": f"study timing desk.toml --store store {DAYS} --minutes 15,75 --workers 1",
}
HIDDEN_WITHOUT_A_HINT = """[...document.querySelectorAll('.scroll')].filter(box =>
    (box.scrollWidth > box.clientWidth + 1) !== (box.querySelector('.hint').offsetHeight > 10)
).length"""
OVERRUNNING = """[...document.querySelectorAll('table, .chart, .chart span')].filter(part => {
    const inner = part.getBoundingClientRect();
    const outer = part.closest('figure').getBoundingClientRect();
    return inner.right > outer.right + 1 || inner.left < outer.left - 1;
}).map(part => part.innerText)"""
BLANK_CHARTS = """[...document.querySelectorAll('.chart')].filter(chart =>
    ![...chart.querySelectorAll('.mark')].some(mark => mark.getTotalLength() > 0)).length"""
BRIGHTNESS = """['color', 'backgroundColor'].map(part =>
    +getComputedStyle(document.body)[part].match(/\\d+/)[0])"""


def run(command):
    done = CliRunner().invoke(build_app(), command.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        simulated.write_store(folder / "store", windy(simulated.archive()).batches)
        auction = '[day_ahead]\ncurves = false\nstrategy = {name = "forecast"}\n'
        (folder / "assets.toml").write_text(MARKET + FARM + BATTERY + auction)
        (folder / "desk.toml").write_text('market.code = "gb"\nstrategy.name = "follow_sign"')
        (folder / "model.toml").write_text(simulated.CONFIG)
        run("run desk.toml --store store --state state --replay 2024-03-20 2024-03-21")
        printed = {kind: run(f"{command} --out {kind}") for kind, command in COMMANDS.items()}
        yield folder, printed


def test_every_page_opens_with_its_answer_and_reads_on_a_phone_in_the_dark_and_on_paper(
    written, program
):
    folder, printed = written
    with chromium(program("chromium")) as browser, tab(browser, java_script_enabled=False) as page:
        for kind in COMMANDS:
            page.set_viewport_size({"width": 390, "height": 800})
            page.emulate_media(media="screen", color_scheme="dark")
            page.goto((folder / kind / "report.html").as_uri())
            question, answer = page.inner_text("h1"), page.inner_text("h1 + .answer")
            assert question.endswith("?") and re.search(r"interval.*; evidence: \w+.*\)\.$", answer)
            assert f"{question}\n{answer}" in printed[kind]
            assert ("on simulated data" in answer) == (kind != "pricing")
            assert page.locator(".terms dd").count() and page.locator(".chart").count()
            assert page.evaluate("document.documentElement.scrollWidth") == 390, kind
            assert page.evaluate(HIDDEN_WITHOUT_A_HINT) == page.evaluate(BLANK_CHARTS) == 0, kind
            text, background = page.evaluate(BRIGHTNESS)
            assert text > 200 and background < 50

            page.set_viewport_size({"width": 700, "height": 800})
            page.emulate_media(media="print")
            assert page.evaluate(OVERRUNNING) == [], kind
            assert page.evaluate(BRIGHTNESS)[0] < 50


def test_a_swipe_on_a_chart_scrolls_the_page(written, program):
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True}
    with chromium(program("chromium")) as browser, tab(browser, **phone) as page:
        page.goto((written[0] / "backtest/report.html").as_uri())
        chart = page.locator(".panel").first
        chart.scroll_into_view_if_needed()
        before, y = page.evaluate("scrollY"), chart.bounding_box()["y"] + 200
        session = page.context.new_cdp_session(page)
        for step in range(10):
            touch = {"touchPoints": [{"x": 200, "y": y - 15 * step}]}
            session.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", **touch}
            )
        page.wait_for_function("before => scrollY > before", arg=before)
        assert page.evaluate("scrollY") > before


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_no_command_replaces_another_kind_of_result(written):
    folder, _ = written
    before = {kind: contents(folder / kind) for kind in COMMANDS}
    kinds = list(COMMANDS)
    for step in (1, 4):
        for kind, other in zip(kinds, kinds[step:] + kinds[:step], strict=True):
            with pytest.raises(InputError, match="Give another"):
                run(f"{COMMANDS[kind]} --out {other}")
    assert before == {kind: contents(folder / kind) for kind in COMMANDS}
    for kind in ("report", "sweep", "resettle", "spread"):
        run(f"{COMMANDS[kind]} --out {kind}")


def test_a_default_folder_gives_way_to_the_result_that_is_there(written):
    folder, _ = written
    shutil.copytree(folder / "backtest", folder / "poise-out")
    assert "poise-out-report" in run(COMMANDS["report"])
    assert contents(folder / "poise-out") == contents(folder / "backtest")


def test_an_assets_revenue_is_never_called_profit_or_divided_by_what_was_traded(written):
    folder, printed = written
    found = json.loads(run(f"{COMMANDS['resettle']} --json"))
    output = json.loads((folder / "backtest/summary.json").read_text())["output_mwh"]
    assert found["change_per_output_mwh"] == pytest.approx(found["change"] / output)
    vary = "--set assets= --set asset.curtailment= --vary limits.daily_loss=,1e9 --workers 1"
    swept = run(f"sweep assets.toml --store store {DAYS} {vary} --out same")
    for text in (printed["resettle"], swept):
        assert "Revenue" in text and "per MWh of output" in text
        assert "Profit" not in text and "MWh traded" not in text

    page, found = (folder / "same/report.html").read_text(), contents(folder / "same")["sweep.json"]
    assert "No winner: all 2 cells gave the same result" in swept and "hindsight" not in page
    assert (json.loads(found)["winner"], json.loads(found)["best"]) == (None, None)
    common = page.partition("common to all cells")[2]
    assert "position_mw" in common and not re.search("daily.loss", common)


def test_studies_define_their_rules_and_symbols(written):
    printed = {kind: " ".join(text.split()) for kind, text in written[1].items()}
    for words in ("Typical dual the real-time price", "α2 = 5 The same", "Deadweight loss: Cost"):
        assert words in printed["pricing"]
    for words in ("Strategy I sells 1 MWh", "HAC: A", "Holm p: A", "Kurt: Kurtosis"):
        assert words in printed["spread"]
