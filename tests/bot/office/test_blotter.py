import csv
import gzip
import json
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from counterpoise.bot.engine.facts import ActionTaken, SetPointSent
from counterpoise.bot.journal import journal as journal_module
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.office.blotter import FILLS_WITH_REVERSALS, SHEETS
from counterpoise.bot.office.books import TradingBooks
from counterpoise.bot.reports.csv_text import csv_chunks
from counterpoise.market.actions import Halt
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY
from counterpoise.market.orders import Segment
from counterpoise.market.plant import Flows, SetPoint
from tests.bot.monitoring.web.stepped import SteppedDaemon
from tests.bot.office import ledgers
from tests.bot.office.ledgers import NOON, STEP, booked, settled, sheet_rows, total
from tests.released.rig import V1, table

FORMULA = '=HYPERLINK("x")'
FIRST_TERMS = booked("A", 0, 2, 50, "0.1")
FACTS = [
    FIRST_TERMS,
    ledgers.undone(FIRST_TERMS),
    booked("A~2", 0, 2, 52, "0.1"),
    ledgers.by_hand(booked("7", 21, -4, -10, periods=2), "@north"),
    settled(0, 3, 80, traded=1, cash=-52, wear=2),
    replace(
        settled(0, 3, 90, traded=1, cash=-52, wear=2, later=DAY),
        pnl_by_trader={"north": Decimal(5)},
    ),
    SetPointSent(
        NOON, NOON, "battery", SetPoint("battery", NOON, -1.5, NOON + STEP, 0), Flows(), "cheap", {}
    ),
    ActionTaken(
        NOON,
        id="1",
        action=Halt(),
        by="+north",
        via="web",
        reason=FORMULA,
        asked_at=NOON,
        before={"mode": "trading"},
        after={"mode": "halted"},
        message="Halted.",
    ),
]


@pytest.fixture
def state(tmp_path):
    return ledgers.write_journal(tmp_path, FACTS)


def released(name, folder):
    (folder / "journal.sqlite").write_bytes(
        gzip.decompress((V1 / name / "journal.sqlite.gz").read_bytes())
    )
    return folder


def test_a_revised_trade_counts_once_with_or_without_its_reversal(state):
    standing, entries = sheet_rows(state, SHEETS["fills"]), sheet_rows(state, FILLS_WITH_REVERSALS)
    assert [(row["trade_id"], row["trader"], row["cash"]) for row in standing] == [
        ("A~2", "bot", "-52"),
        ("hand-7", "'@north", "-40"),
    ]
    assert [row["entry"] for row in entries] == ["reversed", "reversal", "trade", "trade"]
    for column in ("volume_mwh", "cash", "fee"):
        assert total(entries, column) == total(standing, column)


def test_a_position_shows_its_last_settlement_and_what_revisions_changed(state):
    first, *waiting = sheet_rows(state, SHEETS["positions"])
    wanted = {"pnl": "306", "wear_cost": "2", "hand_pnl": "5", "revised_pnl": "40"}
    assert first | wanted | {"revised_for": "price"} == first
    assert [(row["intraday_mwh"], row["pnl"], row["open_cash"]) for row in waiting] == [
        ("-2", "", "-20")
    ] * 2


def test_a_position_splits_its_intraday_volume_by_auction(tmp_path):
    sessions = {Segment.IDA1: 4, Segment.IDA3: -1, Segment.INTRADAY: 2}
    facts = [booked(str(name), 0, mw, 50, segment=name) for name, mw in sessions.items()]
    (row,) = sheet_rows(ledgers.write_journal(tmp_path, facts), SHEETS["positions"])
    parts = [row[f"{name}_mwh"] for name in ("intraday", "ida1", "ida2", "ida3")]
    assert parts == ["2.5", "2", "0", "-0.5"]


def test_a_trade_across_local_midnight_is_in_the_positions_of_both_days(state):
    day = date(2024, 6, 21)
    (row,) = sheet_rows(state, SHEETS["positions"], day, day)
    assert (row["start"], row["intraday_mwh"]) == ("2024-06-20T23:00:00Z", "-2")
    assert sheet_rows(state, SHEETS["fills"], day, day) == []


def test_a_set_point_is_a_decision(state):
    (row,) = sheet_rows(state, SHEETS["decisions"])
    assert (row["session"], row["asset"], row["set_point_mw"]) == ("steering", "battery", "-1.5")


def test_an_action_says_who_and_why_as_text(state):
    (row,) = sheet_rows(state, SHEETS["actions"])
    assert (row["action"], row["by"], row["reason"]) == ("halt", "'+north", f"'{FORMULA}")
    assert json.loads(row["after"]) == {"mode": "halted"}


def test_a_halt_in_a_released_journal_is_an_action(tmp_path):
    (row,) = sheet_rows(released("halted", tmp_path), SHEETS["actions"])
    assert (row["action"], row["via"], row["reason"]) == (
        "halt",
        "command line",
        "checking the meter",
    )


@given(st.text("=+-@;,\"' \t\r\n\uff1da1", max_size=6), st.decimals(-1000, 0, places=3))
def test_no_text_starts_a_formula_whichever_separator_splits_it(text, amount):
    _, line = "".join(csv_chunks(["a", "b"], [[text, amount]])).splitlines()
    cell, number = next(csv.reader([line]))
    assert Decimal(number) == amount
    assert not any(part.strip(' "').startswith(tuple("=+-@\uff1d")) for part in cell.split(";"))


def test_a_sheet_is_read_in_pages_and_stays_as_it_was_when_opened(state, monkeypatch):
    monkeypatch.setattr(journal_module, "_PAGE_ROWS", 2)
    with Journal(state) as reader, Journal(state) as writer:
        books = TradingBooks(reader)
        writer.add_facts([booked("late", 30, 1, 1)])
        trades = books.trades(books.span(None, None))
        assert [trade.fill.trade_id for trade in trades] == ["A", "A~2", "hand-7"]


async def test_downloads_are_the_same_sheets_under_the_dashboards_access_rules(state):
    daemon = SteppedDaemon(state, 'web.allowed_hosts=["desk.invalid"]')
    async with daemon.client() as client:
        assert (await client.get("/api/blotter/fills.csv")).status == 401
        for name, sheet in SHEETS.items():
            reply = await client.get(f"/api/blotter/{name}.csv", headers=daemon.bearer)
            assert table(await reply.text()) == sheet_rows(state, sheet)
            assert reply.headers["Content-Disposition"] == f'attachment; filename="{name}.csv"'
        for query, status in {
            "fills.csv?from=2024-06-21": 200,
            "fills.csv?from=21/06/2024": 400,
            "fills.csv?from=2024-06-21&to=2024-06-20": 400,
            "notes.csv": 404,
        }.items():
            reply = await client.get(f"/api/blotter/{query}", headers=daemon.bearer)
            assert (reply.status, "hand-7" in await reply.text()) == (status, False)


@pytest.mark.slow
def test_a_released_journals_blotter_adds_up_to_its_report(tmp_path, poise):
    state, out = released("stopped", tmp_path), tmp_path / "out"
    poise("report", "--state", state, "--out", out, "--no-backtest")
    summary = json.loads((out / "summary.json").read_text())
    positions = sheet_rows(state, SHEETS["positions"])
    for column in ("pnl", "day_ahead_cash", "imbalance_cash", "fees", "output_mwh"):
        assert float(total(positions, column)) == summary[column] != 0
    reported = table((out / "fills.csv").read_text())
    fills = table(poise("blotter", "fills", "--state", state).stdout)
    assert [{name: row[name] for name in reported[0]} for row in fills[: len(reported)]] == reported


@pytest.mark.parametrize("late", [booked("late", 0, 1, 70), ledgers.undone(FACTS[2])])
def test_the_sheets_add_up_while_a_change_to_a_settled_period_waits_for_the_bot(tmp_path, late):
    state = ledgers.write_journal(tmp_path, [*FACTS, late])
    positions = sheet_rows(state, SHEETS["positions"])
    cash = total(positions, "intraday_cash") + total(positions, "open_cash")
    assert cash == total(sheet_rows(state, SHEETS["fills"]), "cash")
    output, traded = (total(positions[:1], name) for name in ("output_mwh", "intraday_mwh"))
    assert output + traded == total(positions, "imbalance_mwh")


def test_a_bot_that_is_starting_for_the_first_time_is_not_taken_for_a_wrong_folder(tmp_path):
    with Journal(tmp_path, create=True) as journal, pytest.raises(InputError, match="try again"):
        TradingBooks(journal)
