"""The dashboard of a bot that only steers, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.bot.browser import chromium, tab
from tests.bot.engine.desks.steering.steered_runs import BATTERY, MARKET
from tests.bot.monitoring.web.processes import replaying


@pytest.mark.slow
def test_it_shows_the_battery_and_no_empty_trading_panels(program, tmp_path):
    with (
        chromium(program("chromium")) as browser,
        replaying(tmp_path, speed=1800, config=MARKET + BATTERY) as bot,
        tab(browser, viewport={"width": 390, "height": 800}) as page,
    ):
        page.goto(bot.url)
        expect(page.locator("#mode")).to_have_text("Steering")
        expect(page.locator("#cautions")).to_contain_text("plant is simulated")
        expect(page.locator("#assets")).to_contain_text("Why: the best plan")
        expect(page.locator("#open")).to_contain_text("Battery plan")
        expect(page.locator("#charge-chart .js-line").first).to_be_attached()
        for panel in ("book", "orders", "fills"):
            expect(page.locator(f"#{panel}-panel")).to_be_hidden()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        page.locator("#settled tr[data-period]").first.click()
        expect(page.locator("#details")).to_contain_text("Charge at the end")
