"""The dashboard in Chromium, against `poise run`."""

import asyncio
import os
import re
import signal
import socket
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager, closing, contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from counterpoise.bot.engine.facts import ActionTaken, AlertRaised
from counterpoise.bot.engine.gateway import OrderIntent
from counterpoise.bot.journal.journal import Journal
from counterpoise.market.instants import DAY, MINUTE, to_iso
from counterpoise.market.orders import Contract, TimeInForce
from tests import simulated
from tests.bot.browser import chromium, tab
from tests.bot.engine.desks.steering.steered_runs import BATTERY, MARKET
from tests.bot.monitoring.web.processes import replaying, serving
from tests.bot.monitoring.web.stepped import SteppedDaemon
from tests.exchange.crowd import Crowd
from tests.exchange.matching import UK
from tests.exchange.server import Exchange

MARKUP = "<img id=live src=x onerror=alert(1)><b>no</b>"
FOCUS = "document.activeElement.id"
UNSEEN = """[...document.querySelectorAll("main td, .scroll")].filter((node) =>
  node.closest("section").offsetWidth && node.textContent &&
  (!node.offsetWidth || node.scrollWidth > node.clientWidth + 1)).map((node) => node.outerHTML)"""
WATCH_MODE = """() => {
  const [mode, seen] = [document.getElementById("mode"), (window.modes = [])];
  new MutationObserver(() => seen.push(mode.textContent)).observe(mode, { childList: true });
}"""
IN_SIGHT = """document.activeElement.closest("header") !== null ||
  document.activeElement.getBoundingClientRect().bottom >
  document.querySelector("header").offsetHeight"""
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "color_scheme": "dark"}

LIVE = """
live = true
[market]
code = "gb"
[strategy]
name = "balance"
[asset]
capacity_mw = 20
[intraday]
kind = "book"
rest_seconds = 60
[limits]
order_mw = 10
gross_mwh = 100
price_collar = 500
daily_loss = 1000000
"""


@pytest.fixture(scope="module")
def browser(program):
    with chromium(program("chromium")) as browser:
        yield browser


@pytest.fixture(scope="module")
def bot(tmp_path_factory):
    with replaying(tmp_path_factory.mktemp("replay"), speed=1800) as bot:
        yield bot


def confirm(page, token=None):
    if token:
        page.get_by_label("Token").fill(token)
    page.locator("#confirm").click()


def act(page, button, reason="asked to", **fields):
    """Opens a form by keyboard, fills the fields by their names, and sends it."""
    page.get_by_role("button", name=button, exact=True).first.press("Enter")
    for name, value in fields.items():
        field = page.locator(f"#control [name={name}]")
        is_list = field.evaluate("node => node.tagName") == "SELECT"
        field.select_option(value) if is_list else field.fill(value)
    page.locator("#reason").fill(reason)
    page.locator("#confirm").press("Enter")


def without_charts(page):
    """Their script is most of the cost of a page, and nothing else may wait for it."""
    page.route("**/plotly.min.js", lambda route: route.abort())
    return page


def figures(text):
    return [float(each.replace(",", "")) for each in re.findall(r"[-+]?[\d,]+\.\d+", text)]


def test_it_updates_in_the_markets_time_explains_a_period_and_shows_a_hang_as_lost(browser, bot):
    with tab(browser, timezone_id="Asia/Tokyo") as page:
        page.goto(bot.url)
        expect(page.locator("#kind")).to_have_text("Paper replay")
        expect(page.locator("#cautions")).to_contain_text("simulated")
        expect(page.locator("#clock")).to_contain_text("GMT")
        expect(page.locator("#clock")).not_to_have_text(page.locator("#clock").inner_text())
        expect(page.locator("#profit-title")).to_contain_text("GBP")
        for chart in ("#price-chart", "#imbalance-chart"):
            expect(page.locator(f"{chart} .point").first).to_be_attached()
        expect(page.locator("#open")).to_contain_text(re.compile(r"in \d+ (s|min)"))
        # A list that is still growing would move under a pointer.
        page.locator("#settled tr", has_text=re.compile("long|short")).first.dispatch_event("click")
        expect(page.locator("#verdict")).to_contain_text(
            re.compile("(Buy|Sell) .* Expected profit")
        )
        expect(page.locator("#curve .trace .js-line")).to_be_visible()
        expect(page.locator("#details h3")).to_contain_text(["Settlement", "Orders", "Fills"])
        expect(page.locator("#verdict")).to_contain_text("Expected imbalance price")
        leg = page.locator("#details tr", has_text="Imbalance").first.inner_text()
        mwh, price, cash = figures(leg)
        assert mwh * price == pytest.approx(cash * (1 if "long" in leg else -1), abs=0.1)
        page.keyboard.press("Escape")

        # Rows leave the top of this table as the clock runs.
        row = page.locator("#tomorrow button, #today button").nth(20)
        row.focus()
        focused = "document.activeElement.closest('tr')?.dataset.period"
        period, first = page.evaluate(focused), page.locator("#today button").first
        expect(first).not_to_have_text(first.inner_text())
        assert page.evaluate(focused) == period or page.evaluate(FOCUS) in ("today", "tomorrow")

        bot.process.send_signal(signal.SIGSTOP)
        try:
            expect(page.locator("#lost")).to_contain_text("Connection lost")
            expect(page.locator("#mode")).to_have_text("Unknown")
        finally:
            bot.process.send_signal(signal.SIGCONT)
        expect(page.locator("#lost")).to_be_hidden()


def test_halt_and_resume_on_a_phone_need_the_token_and_are_journalled(browser, bot):
    with tab(browser, **PHONE) as page:
        without_charts(page).goto(bot.url)
        expect(page.locator("#mode")).to_have_text("Trading")
        page.get_by_role("button", name="Halt").tap()
        page.locator("#reason").fill(MARKUP)
        confirm(page, "a wrong token é")
        expect(page.locator("#control-error")).to_contain_text("missing or wrong")
        expect(page.locator("#mode")).to_have_text("Trading")
        confirm(page, bot.token)
        expect(page.locator("#mode")).to_have_text("Halted")
        expect(page.locator("#why")).to_contain_text(MARKUP)
        expect(page.locator("#alerts")).to_contain_text("Open exposure")
        assert page.locator("#live").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.evaluate(UNSEEN) == []
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(14, 19, 25)"
        expect(page.locator("#wrong")).to_contain_text(MARKUP)

        page.get_by_role("button", name="Resume").press("Enter")
        bearer = {"Authorization": f"Bearer {bot.token}"}
        page.request.post(f"{bot.url}/api/halt", headers=bearer, data={"reason": "a fire"})
        expect(page.get_by_label("New: a fire")).not_to_be_checked()
        confirm(page)
        expect(page.locator("#why")).not_to_contain_text(MARKUP)
        expect(page.locator("#why")).to_contain_text("Halted: a fire")
        act(page, "Resume")
        expect(page.locator("#mode")).to_have_text("Trading")
        assert page.evaluate(FOCUS) == "halt"
    with Journal(bot.state) as journal:
        alerts = [fact for fact in journal.facts_since(0) if isinstance(fact, AlertRaised)]
    assert [alert.kind for alert in alerts if "web 127.0.0.1" in alert.message] == [
        "halted",
        "halted",
        "resumed",
    ]
    assert bot.token not in bot.log.read_text()


def test_a_private_page_outlives_a_crash_and_the_halt_does_too(browser, tmp_path):
    private = "--set", 'web.allowed_hosts=["bot.invalid"]'
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "web-token").write_text(token := "a-token-of-twenty-two")
    with tab(browser, http_credentials={"username": "", "password": token}) as page:
        with replaying(tmp_path, *private, speed=600) as bot:
            without_charts(page).goto(bot.url)
            expect(page.locator("#mode")).to_have_text("Trading")
            page.get_by_role("button", name="Halt").click()
            confirm(page)
            expect(page.locator("#mode")).to_have_text("Halted")
        expect(page.locator("#lost")).to_contain_text("old")
        page.get_by_role("button", name="Resume").click()
        confirm(page)
        expect(page.locator("#control-error")).to_contain_text("poise resume")
        page.evaluate(WATCH_MODE)
        with replaying(tmp_path, *private, speed=600, port=urlsplit(bot.url).port):
            expect(page.locator("#lost")).to_be_hidden()
            expect(page.locator("#mode")).to_have_text("Halted")
        assert not {"Trading", "Not ready"} & set(page.evaluate("modes"))


def test_a_replay_that_only_steers_shows_its_battery_and_then_its_final_profit(browser, tmp_path):
    simulated.write_store(tmp_path / "store")
    day = "--replay", "2024-02-01", "2024-02-01", "--speed", 5400
    with (
        tab(browser, viewport={"width": 390, "height": 800}) as page,
        serving(tmp_path, MARKET + BATTERY, *day) as bot,
    ):
        page.goto(bot.url, wait_until="commit")
        expect(page.locator("#mode")).to_have_text("Steering")
        expect(page.locator("#assets")).to_contain_text("Why: the best plan")
        expect(page.locator("#open")).to_contain_text("Battery plan")
        page.locator("#settled tr[data-period]").first.dispatch_event("click")
        expect(page.locator("#details")).to_contain_text("Charge at the end")
        expect(page.locator("#cautions")).to_contain_text("plant is simulated")
        expect(page.locator("#charge-chart .js-line").first).to_be_attached()
        for panel in ("book", "orders", "fills"):
            expect(page.locator(f"#{panel}-panel")).to_be_hidden()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        assert bot.process.wait(90) == 0
        with page.expect_event("requestfailed"), Journal(bot.state) as journal:
            profit = journal.profit()
        expect(page.locator("#mode")).to_have_text("Finished")
        expect(page.locator("#lost")).to_contain_text(f"Final profit: GBP {profit:+,.2f}")


@contextmanager
def in_a_thread(server):
    started, finished = Future(), Future()

    async def serve():
        async with server as entered:
            started.set_result(entered)
            await asyncio.wrap_future(finished)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: asyncio.run(serve()))
        try:
            yield started.result(timeout=60)
        finally:
            finished.set_result(None)


CANCEL_OVERHANG = """() => {
    const right = (selector) => document.querySelector(selector).getBoundingClientRect().right;
    return right("#orders button") - right("#orders");
}"""


def test_an_order_is_cancelled_a_halt_names_what_stands_and_a_viewer_has_no_buttons(
    browser, tmp_path, monkeypatch
):
    monkeypatch.setenv("WALL_TOKEN", viewer := "a-token-for-the-wall")
    daemon = SteppedDaemon(tmp_path, 'web.tokens.wall={role="view", token={env="WALL_TOKEN"}}')
    daemon.run_hours(1)
    while not daemon.engine.kill_switch.standing():
        daemon.run_hours(0.1)
    start = daemon.engine.market.calendar.ceil(daemon.now() + 180 * MINUTE)
    resting = OrderIntent(Contract(start, start + 30 * MINUTE), 12, -50, TimeInForce.RESTING)
    daemon.engine.desks[0].gateway.submit(resting)
    with in_a_thread(daemon.monitor.running()) as url:
        with tab(browser, extra_http_headers=daemon.bearer) as page:
            without_charts(page).goto(url)
            page.locator("#halt").press("Enter")
            expect(page.locator("#control-effect")).to_contain_text("1 order will be cancelled")
            expect(page.locator("#control-effect")).to_contain_text("1 order will stand")
            page.keyboard.press("Escape")
            size = page.viewport_size
            for width in (900, 1100, 1400):
                page.set_viewport_size({"width": width, "height": size["height"]})
                assert page.evaluate(CANCEL_OVERHANG) <= 0, width
            page.set_viewport_size(size)
            act(page, "Cancel order")
            expect(page.locator("#takeovers")).to_contain_text("Order cancelled")
            for _ in range(12):
                page.keyboard.press("Shift+Tab")
                assert page.evaluate(IN_SIGHT)
        with tab(browser, http_credentials={"username": "", "password": viewer}) as page:
            without_charts(page).goto(url)
            expect(page.locator("#user")).to_have_text("wall, view only")
            expect(page.locator("#takeovers")).to_be_visible()
            expect(page.locator("[data-form]:visible")).to_have_count(0)


@asynccontextmanager
async def crowded_exchange():
    async with Exchange() as exchange:
        Crowd(exchange.market, UK).step()
        yield exchange


@contextmanager
def live_bot(folder, exchange, poise):
    """A generator with output to sell, whose broker is down."""
    now = int(time.time() * 1000) // DAY * DAY
    rows = [f"{to_iso(at)},70,70,2" for at in range(now - 3 * DAY, now + 2 * DAY, 30 * MINUTE)]
    head = "start,imbalance_price,day_ahead_price,asset_forecast_mwh"
    (folder / "history.csv").write_text("\n".join([head, *rows]))
    poise("import", folder / "history.csv", "--market", "gb", "--store", folder / "store")
    with closing(socket.socket()) as deaf:
        deaf.bind(("127.0.0.1", 0))
        config = f"{LIVE}{exchange.toml()}[feeds.mqtt]\nport = {deaf.getsockname()[1]}\n"
        with serving(folder, config, "--live", env=os.environ | exchange.environment()) as bot:
            yield bot


def test_a_trader_works_beside_a_live_bot_and_outside_text_stays_text(browser, tmp_path, poise):
    with in_a_thread(crowded_exchange()) as exchange:
        exchange.desk.refuse_next.append(MARKUP)
        with live_bot(tmp_path, exchange, poise) as bot, tab(browser) as page:
            without_charts(page).goto(bot.url)
            expect(page.locator("#kind")).to_have_text("Live")
            expect(page.locator("#feeds .bad")).to_contain_text(["down"])
            expect(page.locator("#book tbody tr").first).to_be_visible()
            rejected = page.locator("#orders tr", has_text="Rejected")
            expect(rejected).to_contain_text(MARKUP)
            rejected.dispatch_event("click")
            expect(page.locator("#details")).to_contain_text(MARKUP)
            assert page.locator("#live").count() == 0
            page.keyboard.press("Escape")
            page.evaluate("token => sessionStorage.setItem('token', token)", bot.token)
            start = (int(time.time() * 1000) // (30 * MINUTE) + 12) * 30 * MINUTE
            trade_by_hand(page, start)
            take_over(page, start)
            assert page.locator("#live").count() == 0
            with page.expect_download() as download:
                page.locator("#sheets").get_by_role("link", name="Actions").press("Enter")
            assert "trade_import" in download.value.path().read_text()
    with Journal(bot.state) as journal:
        taken = [fact for fact in journal.facts_since(0) if isinstance(fact, ActionTaken)]
    assert [each.action.name for each in taken if not each.refused] == [
        *("trade_add", "trade_cancel", "trade_import", "pause", "unpause", "close", "outage")
    ]
    assert all(each.reason and each.by == "operator" for each in taken)


def trade_by_hand(page, start):
    act(
        page,
        "Enter a trade",
        MARKUP,
        side="-1",
        purpose="own",
        mw="3",
        price="0.07",
        start=str(start),
    )
    expect(page.locator("#control-error")).to_contain_text("looks like a slip")
    page.get_by_label("I have checked").check()
    confirm(page)
    expect(page.locator("#trades")).to_contain_text("Sell 3.0")
    expect(page.locator("#actions")).to_contain_text(MARKUP)
    act(page, "Cancel trade")
    expect(page.locator("#trades")).to_contain_text("None")
    assert page.evaluate(FOCUS) == "trades"

    page.get_by_role("button", name="Import trades").press("Enter")
    rows = f"start,volume_mw,price,purpose\n{to_iso(start)},1.5,71,own\n".encode()
    page.get_by_label("File", exact=True).set_input_files(
        {"name": "trades.csv", "mimeType": "text/csv", "buffer": rows}
    )
    page.locator("#reason").fill("the broker's list")
    confirm(page)
    page.get_by_role("button", name="Book 1 trade").click()
    expect(page.locator("#trades")).to_contain_text("Buy 1.5")


def take_over(page, start):
    row = page.locator(f".day tr[data-period='{start}']")
    act(page, "Pause", MARKUP, start=str(start))
    expect(row).to_contain_text("paused")
    expect(page.locator("#takeovers")).to_contain_text(MARKUP)
    act(page, "Unpause")
    expect(page.locator("#takeovers")).to_be_hidden()
    act(page, "Close a period", start=str(start))
    expect(row).to_contain_text("closing")
    act(page, "Enter an outage", start=str(start), available_mw="1")
    expect(row.locator("[data-label=Output]")).to_have_text(re.compile(r"^0\.[45]"))
