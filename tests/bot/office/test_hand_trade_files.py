from decimal import Decimal

import pytest
from msgspec.structs import replace

from counterpoise.bot.cli.handlers.acting import act
from counterpoise.bot.office.hand_trade_files import RowDefaults, read_trade_file
from counterpoise.bot.office.reconcile.stated import StatedTerms
from counterpoise.bot.reports.by_trader import by_trader_sections, pnl_by_trader
from counterpoise.market.actions import AddTrade
from counterpoise.market.errors import InputError
from tests.bot.engine.people.rig import trade
from tests.bot.engine.rig import GB, NOON
from tests.bot.monitoring.test_status import settled

HEAD = "Trade ID,Start,Side,Volume MW,Price,Purpose,Trader\n"
ROW = "A1,2024-06-03T12:00Z,Sell,2.5,78.25,hedge,Équipe\n"


@pytest.fixture
def read(tmp_path):
    def trades(text, encoding="utf-8", **defaults):
        (path := tmp_path / "trades.csv").write_text(text, encoding=encoding)
        return read_trade_file(path, GB, StatedTerms(), RowDefaults(**defaults)).trades

    return trades


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEAD + ROW, "utf-8"),
        ("My trades\n\n" + (HEAD + ROW).replace(",", ";").replace(".", ","), "utf-16"),
        (HEAD.replace("MW", "kWh") + ROW.replace("2.5", "1250"), "cp1252"),
        (HEAD + ROW.replace("2024-06-03T12:00Z", "3 Jun 2024 13:00"), "utf-8-sig"),
    ],
)
def test_a_trade_reads_the_same_however_its_file_was_saved(read, text, encoding):
    (found,) = read(text, encoding)
    assert (found.start, found.volume_mw, found.price) == (NOON, -2.5, 78.25)
    assert (found.trade_id, found.purpose, found.trader) == ("A1", "hedge", "Équipe")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEAD + ROW + ROW.replace("78.25", ""), "row 3 has no price"),
        (HEAD + ROW.replace("hedge", "spec"), "should be hedge or own"),
        (HEAD + ROW.replace("hedge", ""), "has no purpose"),
        (HEAD + ROW.replace("A1", "=A1"), "Row 2: An id"),
        (HEAD.replace("Side", "Way") + ROW, "bought or sold"),
        (HEAD + ROW * 2001, "Split it"),
    ],
)
def test_a_file_with_a_doubtful_row_gives_no_trades(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


def test_a_request_that_the_daemon_could_not_read_back_never_reaches_the_journal(tmp_path):
    with pytest.raises(InputError, match="price"):
        act(tmp_path, AddTrade(trade(price=float("inf"))), None, "")


def test_the_parts_of_the_profit_add_up_by_each_periods_last_settlement():
    def period(start, pnl, **parts):
        by_trader = {name: Decimal(part) for name, part in parts.items()}
        return replace(settled(start, Decimal(0), Decimal(pnl)), pnl_by_trader=by_trader)

    parts = pnl_by_trader([period(0, 9, north=9), period(0, 10, north=4), period(1, -3, bot=2)])
    assert parts == {"bot": 1, "north": 4, "bot (by hand)": 2}
    assert by_trader_sections({"pnl_by_trader": parts, "pnl": 7, "currency": "GBP"})
