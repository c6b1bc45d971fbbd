import asyncio
import os
import socket

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from counterpoise.bot.config import load_config
from counterpoise.bot.daemon.doctor import examine
from tests.bot.daemon.live_bot import rehearsal_config
from tests.exchange.crowd import Crowd
from tests.exchange.matching import NL, PORTFOLIO, UK, now_ms
from tests.exchange.server import Exchange


@pytest.fixture
async def exchange(monkeypatch):
    async with Exchange() as exchange:
        Crowd(exchange.market, UK).step()
        for name, value in exchange.environment().items():
            monkeypatch.setenv(name, value)
        yield exchange
        assert exchange.desk.entries == exchange.desk.changes == []


@pytest.fixture
def config(exchange, tmp_path):
    return rehearsal_config(exchange, tmp_path)


async def failures(config, *overrides):
    checks = await examine(load_config(config, overrides), now_ms)
    return {check.name: check.detail for check in checks if not check.passed}


def closed_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


async def test_a_sound_setup_passes_every_check_and_leaves_orders_alone(exchange, config, poise):
    listed = exchange.market.open_contracts()[-1]
    asleep = exchange.market.place(listed, "BUY", 1, 100, PORTFOLIO, text="counterpoise")
    exchange.market.hibernate(asleep)
    done = await asyncio.to_thread(poise, "doctor", config)
    for name in ("clock", "credentials", "market data", "contracts", "portfolio", "past trades"):
        assert any(line.split()[0] == "ok" for line in done.stdout.split("\n") if name in line)
    assert "8 passed, 0 failed" in done.stdout
    assert asleep.state == "HIBE"


async def test_a_wrong_password_fails_once_without_being_shown(exchange, config, poise):
    environment = {**os.environ, "NORDPOOL_PASSWORD": "hunter2"}
    done = await asyncio.to_thread(poise, "doctor", config, code=1, env=environment)
    assert "FAILED" in done.stdout
    assert "invalid_grant" in done.stdout
    assert "hunter2" not in done.stdout + done.stderr
    assert exchange.sign_on.requests == 1


@pytest.mark.parametrize("error_s, words", [(30, "behind"), (-30, "ahead of")])
async def test_a_wrong_clock_fails(exchange, config, error_s, words):
    exchange.clock_error_s = error_s
    assert words in (await failures(config))["clock"]


async def test_portfolio_rights_are_checked(exchange, config):
    assert await failures(config, "nordpool.portfolio=P-9") == {
        "nordpool portfolio": "this account has no portfolio P-9; it has: P-1, P-2"
    }
    assert "needs WRITE" in (await failures(config, "nordpool.portfolio=P-2"))["nordpool portfolio"]
    exchange.areas = {NL}
    assert "may not trade in delivery area" in (await failures(config))["nordpool portfolio"]


@pytest.mark.parametrize("area, words", [("XX", "UK (101), NL (102)"), ("NL", "trades in EUR")])
async def test_a_wrong_area_says_what_to_set(config, area, words):
    assert words in (await failures(config, f"nordpool.area={area}"))["nordpool market data"]


async def test_closed_contracts_and_unreadable_past_trades_fail(exchange, config):
    exchange.rest_status = 404
    for contract in exchange.market.open_contracts():
        exchange.market.suspend(contract)
    assert set(await failures(config)) == {"nordpool contracts", "nordpool past trades"}


async def test_market_data_alone_passes_on_paper_but_not_live(exchange, config):
    assert await failures(config, "nordpool.portfolio=", "live=false") == {}
    assert [service for _, service in exchange.logins] == ["market"]
    assert "with a portfolio" in (await failures(config, "nordpool.portfolio="))["config"]


async def test_one_broken_part_does_not_hide_the_others(config, monkeypatch):
    monkeypatch.delenv("NORDPOOL_CLIENT_SECRET")
    async with TestServer(web.Application(), host="127.0.0.1") as empty:
        found = await failures(
            config,
            f'feeds.elexon.url="http://127.0.0.1:{empty.port}"',
            f"feeds.mqtt.port={closed_port()}",
        )
    assert set(found) == {"elexon", "mqtt", "nordpool"}
    assert "404" in found["elexon"]
    assert "NORDPOOL_CLIENT_SECRET" in found["nordpool"]


async def test_the_auction_venue_is_checked(config):
    here = f"http://127.0.0.1:{closed_port()}"
    with config.open("a") as file:
        file.write(
            f"""
            [asset]
            capacity_mw = 10
            [day_ahead.venue]
            kind = "nordpool"
            username = "u"
            password.env = "NORDPOOL_PASSWORD"
            client_secret.env = "NORDPOOL_CLIENT_SECRET"
            portfolio = "P"
            area = "UK"
            auction = "N2EX_DA"
            url = "{here}/api"
            token_url = "{here}/token"
            """
        )
    (detail,) = (await failures(config)).values()
    assert f"Cannot connect to {here}" in detail


async def test_live_offers_with_nowhere_to_go_fail(config):
    found = await failures(config, "asset.capacity_mw=10", "day_ahead.min_price=0")
    assert "[day_ahead.venue]" in found["config"]


def test_a_config_with_no_feed_fails_and_says_that_the_clock_was_not_checked(tmp_path, poise):
    (tmp_path / "bot.toml").write_text('market.code = "gb"\nstrategy.name = "follow_sign"\n')
    shown = poise("doctor", tmp_path / "bot.toml", code=1).stdout
    assert "has no feed" in shown
    assert "clock was not checked" in shown
