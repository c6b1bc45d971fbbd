import asyncio
import itertools
import subprocess
import sys
import tomllib
from dataclasses import fields

import pytest

from tests.conftest import ROOT
from tests.exchange import matching
from tests.exchange.matching import HOUR, PORTFOLIO, now_ms
from tests.exchange.server import Exchange
from tests.exchange.switches import Faults, Quirks


def test_it_imports_nothing_from_the_bot():
    code = "import sys, tests.exchange.__main__; sys.exit('counterpoise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_orders_match_by_price_then_time_at_the_resting_price():
    market = Exchange().market
    contract = market.open_contracts()[-1]
    dear, first, second = (market.place(contract, "SELL", price, 200) for price in (60, -50, -50))
    taker = market.place(contract, "BUY", 0, 500, PORTFOLIO, time_in_force="IOC")
    assert [(t.legs[1].id, t.price, t.quantity) for t in market.trades] == [
        (first.id, -50, 200),
        (second.id, -50, 200),
    ]
    assert (taker.state, taker.remaining, contract.book) == ("IACT", 100, [dear])


def test_only_an_order_past_its_expiry_expires_however_the_clock_ticks(monkeypatch):
    now = matching.now_ms()
    monkeypatch.setattr(matching, "now_ms", itertools.count(now).__next__)
    market = Exchange().market
    contract = market.open_contracts()[-1]
    expired, later, never = (
        market.place(contract, "SELL", 50, 100, expires=expires)
        for expires in (now, contract.closes, None)
    )
    market.place(contract, "BUY", 50, 300, PORTFOLIO)
    assert [trade.legs[1].id for trade in market.trades] == [later.id, never.id]
    assert expired.action == "SYSTEM_EXPIRED"


async def test_it_runs_alone_and_prints_the_settings_that_reach_it():
    arguments = ("-m", "tests.exchange", "--port", "0", "--no-heartbeats", "--lose", "0.1")
    process = await asyncio.create_subprocess_exec(
        sys.executable, *arguments, cwd=ROOT, stdout=subprocess.PIPE
    )
    try:
        printed = (await process.stdout.readuntil(b"\n\n")).decode()
        address = tomllib.loads(printed)["nordpool"]["rest_url"].split("/")[2]
        reader, writer = await asyncio.open_connection(*address.split(":"))
        writer.write(b"GET /api/trades/private HTTP/1.0\r\n\r\n")
        assert b" 401 " in await reader.readline()
        writer.close()
    finally:
        process.kill()
        await process.wait()


def test_the_manual_names_every_switch_and_fault():
    manual = (ROOT / "docs/nordpool.md").read_text()
    flags = [f"`--{field.name.replace('_', '-')}`" for field in fields(Quirks) + fields(Faults)]
    assert [flag for flag in flags if flag not in manual] == []


@pytest.mark.parametrize("seconds_to_gate", [1, 60, 230])
def test_no_gate_closes_in_the_first_minutes_of_a_test(monkeypatch, seconds_to_gate):
    began = now_ms() // HOUR * HOUR + HOUR * 3 // 4 - seconds_to_gate * 1000
    monkeypatch.setattr("tests.exchange.matching.now_ms", lambda: began)
    market = Exchange().market
    before = {key: contract.state for key, contract in market.contracts.items()}
    monkeypatch.setattr("tests.exchange.matching.now_ms", lambda: began + 235_000)
    market.advance()
    assert {key: contract.state for key, contract in market.contracts.items()} == before
