"""The dashboard in Chromium, against `poise run`."""

import asyncio
import os
import re
import signal
import socket
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from counterpoise.bot.engine.facts import AlertRaised
from counterpoise.bot.journal.journal import Journal
from counterpoise.market.instants import DAY, MINUTE, to_iso
from tests.bot.browser import chromium, tab
from tests.bot.monitoring.web.processes import replaying, serving
from tests.exchange.crowd import Crowd
from tests.exchange.matching import UK
from tests.exchange.server import Exchange

MARKUP = "<img id=live src=x onerror=alert(1)><b>no</b>"
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True}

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


def test_it_updates_in_the_markets_time_and_explains_a_period(browser, bot):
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


def test_halt_and_resume_on_a_phone_need_the_token_and_are_journalled(browser, bot):
    with tab(browser, **PHONE) as page:
        page.goto(bot.url)
        expect(page.locator("#mode")).to_have_text("Trading")
        page.get_by_role("button", name="Halt").tap()
        page.get_by_label("Reason").fill(MARKUP)
        confirm(page, "a wrong token é")
        expect(page.locator("#control-error")).to_contain_text("missing or wrong")
        expect(page.locator("#mode")).to_have_text("Trading")
        confirm(page, bot.token)
        expect(page.locator("#mode")).to_have_text("Halted")
        expect(page.locator("#why")).to_contain_text(MARKUP)
        expect(page.locator("#alerts")).to_contain_text("Open exposure")
        assert page.locator("#live").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.get_by_role("button", name="Resume").tap()
        confirm(page)
        expect(page.locator("#mode")).to_have_text("Trading")
    with Journal(bot.state) as journal:
        alerts = [fact for fact in journal.facts_since(0) if isinstance(fact, AlertRaised)]
    assert [alert.kind for alert in alerts if "web 127.0.0.1" in alert.message] == [
        "halted",
        "resumed",
    ]
    assert bot.token not in bot.log.read_text()


def test_a_daemon_that_hangs_is_shown_as_lost(browser, bot):
    with tab(browser) as page:
        page.goto(bot.url)
        expect(page.locator("#mode")).to_have_text("Trading")
        bot.process.send_signal(signal.SIGSTOP)
        try:
            expect(page.locator("#lost")).to_contain_text("Connection lost")
            expect(page.locator("#mode")).to_have_text("Unknown")
        finally:
            bot.process.send_signal(signal.SIGCONT)
        expect(page.locator("#lost")).to_be_hidden()


def test_a_private_page_outlives_a_crash_and_the_halt_does_too(browser, tmp_path):
    private = "--set", 'web.allowed_hosts=["bot.invalid"]'
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "web-token").write_text(token := "a-token-of-twenty-two")
    with tab(browser, http_credentials={"username": "", "password": token}) as page:
        with replaying(tmp_path, *private, speed=600) as bot:
            page.goto(bot.url)
            expect(page.locator("#mode")).to_have_text("Trading")
            page.get_by_role("button", name="Halt").click()
            confirm(page)
            expect(page.locator("#mode")).to_have_text("Halted")
        expect(page.locator("#lost")).to_contain_text("old")
        page.get_by_role("button", name="Resume").click()
        confirm(page)
        expect(page.locator("#control-error")).to_contain_text("poise resume")
        with replaying(tmp_path, *private, speed=600, port=urlsplit(bot.url).port):
            expect(page.locator("#lost")).to_be_hidden()
            expect(page.locator("#mode")).to_have_text("Halted")


@contextmanager
def exchange_in_a_thread():
    started, finished = Future(), Future()

    async def serve():
        async with Exchange() as exchange:
            Crowd(exchange.market, UK).step()
            started.set_result(exchange)
            await asyncio.wrap_future(finished)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: asyncio.run(serve()))
        try:
            yield started.result(timeout=60)
        finally:
            finished.set_result(None)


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


def test_markup_in_an_exchanges_rejection_stays_text(browser, tmp_path, poise):
    with exchange_in_a_thread() as exchange:
        exchange.desk.refuse_next.append(MARKUP)
        with live_bot(tmp_path, exchange, poise) as bot, tab(browser) as page:
            page.goto(bot.url)
            expect(page.locator("#kind")).to_have_text("Live")
            expect(page.locator("#feeds .bad")).to_contain_text(["down"])
            expect(page.locator("#book tbody tr").first).to_be_visible()
            rejected = page.locator("#orders tr", has_text="Rejected")
            expect(rejected).to_contain_text(MARKUP)
            rejected.dispatch_event("click")
            expect(page.locator("#details")).to_contain_text(MARKUP)
            assert page.locator("#live").count() == 0
