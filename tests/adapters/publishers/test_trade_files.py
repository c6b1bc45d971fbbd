import gzip
import json
from datetime import datetime

import pytest

from counterpoise.adapters.publishers.trade_files import import_trade_file, tidy_trade_lines
from counterpoise.adapters.storage.trades import PublicTrade, TradeStore
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.bot.cli.handlers.import_files import ImportJob, import_files
from counterpoise.bot.cli.handlers.import_flags import given_flags
from counterpoise.market.errors import InputError
from counterpoise.market.events import MarketTraded
from counterpoise.market.instants import HOUR, MINUTE, NEVER, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract
from tests.adapters.tables.samples import workbook

NL = find_market("nl")
NOON = from_iso("2024-03-05T12:00:00Z")
QUARTER = Contract(NOON, NOON + 15 * MINUTE)
DELIVERY = "2024-03-05T12:00:00Z,2024-03-05T12:15:00Z"
HEADER = "traded_at,start,end,price,volume_mw\n"
FIRST = f"2024-03-05T11:00:00.250Z,{DELIVERY},-12.5,4\n"
SECOND = f"2024-03-05T11:30:00.000Z,{DELIVERY},81.07,0.1\n"
TRADE = PublicTrade(NOON - HOUR + 250, QUARTER.start, QUARTER.end, -12.5, 4)


@pytest.fixture
def load(tmp_path):
    def run(content):
        path = tmp_path / "trades"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return import_trade_file(path, tmp_path, NL, ReadOptions())

    return run


def stored(folder):
    with TradeStore(folder, NL) as store:
        return list(store.trades(0, NEVER))


def test_twin_trades_are_kept_but_a_repeated_or_overlapping_file_adds_nothing(load, tmp_path):
    assert load(HEADER + FIRST + FIRST).new == 2
    assert load(gzip.compress((HEADER + FIRST + FIRST).encode())).new == 0
    assert load(HEADER + SECOND + FIRST).new == 1
    assert "".join(tidy_trade_lines(stored(tmp_path))) == HEADER + FIRST + FIRST + SECOND


def test_a_spreadsheets_copy_reads_the_same(load, tmp_path):
    text = "Volume MW;Price (EUR/MWh);Start;End;Traded At\r\n4;-12,5;"
    text += "2024-03-05 13:00+01:00;2024-03-05 13:15+01:00;2024-03-05 12:00:00.25+01:00\r\n"
    load(f"{text}4;;;;Total\r\n".encode("utf-16"))
    assert stored(tmp_path) == [TRADE]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("81.07", "", "row 3, column 'price'.*should be a price"),
        (",0.1", ",-0.1", "volume of zero or more"),
        ("volume_mw", "volume", "whether 'volume' is in MW or MWh"),
        ("price", "price (GBP/MWh)", "Give prices in EUR/MWh"),
        ("2024-03-05T11:30", "2024-05-03T11:30", "over a week from its delivery"),
        ("11:30:00.000Z", "11:30:00", "no UTC offset"),
        ("12:15:00Z,81", "11:15:00Z,81", "must come soon after the start"),
    ],
)
def test_a_file_with_a_fault_is_refused_whole(load, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load((HEADER + FIRST + SECOND).replace(old, new))
    assert stored(tmp_path) == []


def test_epex_lists_both_sides_of_a_trade_and_its_volume_as_energy(load, tmp_path):
    def row(trade_id, side, area="NL", block="N", own="N"):
        return (
            f"{trade_id},7,{side},XBID_Quarter_Hour_Power,{DELIVERY},2024-03-05T11:00:00.250Z,"
            f"{area},CONT,{block},{own},-12.5,EUR,1.0,MWH,99\n"
        )

    report = load(
        "# Continuous trades\nTradeId,RemoteTradeId,Side,Product,DeliveryStart,DeliveryEnd,"
        "ExecutionTime,DeliveryArea,TradePhase,UserDefinedBlock,SelfTrade,Price,Currency,Volume,"
        "VolumeUnit,OrderID\n"
        + (row(1, "BUY") + row(1, "SELL") + row(2, "BUY", "DE1") + row(2, "SELL"))
        + (row(3, "BUY", block="Y") + row(4, "BUY", own="Y"))
    )
    assert (report.layout, report.left_out.total()) == ("EPEX trades", 3)
    assert stored(tmp_path) == [TRADE] * 2


def test_a_nord_pool_reply_gives_its_completed_trades_with_a_leg_here(load, tmp_path):
    def trade(trade_id, *areas, state="Completed"):
        legs = [{"deliveryArea": area} for area in areas]
        terms = {"tradeTime": "2024-03-05T11:00:00.25Z", "price": -12.5, "volume": 4}
        return {"tradeId": trade_id, "tradeState": state, "legs": legs, **terms}

    trades = [trade("a", "NL", "NL"), trade("b", "SE3", "FI"), trade("c", "NL", state="Cancelled")]
    start, end = DELIVERY.split(",")
    contract = {"deliveryStart": start, "deliveryEnd": end, "priceUnit": "EUR/MWh"}
    load(json.dumps({"volumeUnit": "MW", "contracts": [{**contract, "trades": trades}]}))
    assert stored(tmp_path) == [TRADE]


def test_two_bots_record_a_trade_once_and_an_import_replaces_its_contract(load, tmp_path):
    hour = Contract(NOON, NOON + HOUR)
    for delay in (30, 70):
        with TradeStore(tmp_path, NL) as store:
            for contract in (QUARTER, QUARTER, hour):
                at = TRADE.traded_at
                store.record([MarketTraded(at + delay, contract, -1250, 40, at)])
    assert stored(tmp_path) == [TRADE, TRADE, TRADE._replace(end=hour.end)]
    load(HEADER + SECOND)
    assert [trade.price for trade in stored(tmp_path)] == [-12.5, 81.07]


def test_a_run_that_starts_later_is_told_when_the_earlier_trades_were_made(load, tmp_path):
    load(HEADER + FIRST + SECOND)
    with TradeStore(tmp_path, NL) as store:
        assert list(store.events(NOON - 45 * MINUTE, NOON)) == [
            MarketTraded(NOON - 45 * MINUTE, QUARTER, -1250, 40, TRADE.traded_at),
            MarketTraded(NOON - 30 * MINUTE, QUARTER, 8107, 1),
        ]


def test_a_workbook_of_trades_reads_as_its_csv_does(tmp_path):
    times = [datetime.fromisoformat(f"2024-03-05T{t}") for t in ("11:00:07.250", "12:00", "12:15")]
    rows = [["Our trades"], HEADER.strip().split(","), [*times, -12.5, 4]]
    path, job = (
        tmp_path / "trades.xlsx",
        ImportJob(tmp_path, NL, given_flags({"--timezone": "UTC"})),
    )
    path.write_bytes(workbook(Notes=[["From the exchange"]], March=rows))
    import_files([path], job)
    assert stored(tmp_path) == [TRADE._replace(traded_at=TRADE.traded_at + 7000)]
    path.write_bytes(workbook(March=rows, Copy=rows))
    with pytest.raises(InputError, match=r"2 sheets of trades.*--sheet"):
        import_files([path], job)


def test_a_tidy_files_ids_and_areas_keep_a_trade_from_counting_twice(load, tmp_path):
    marks = ("7,BUY,NL", "7,SELL,NL", "8,BUY,BE")
    rows = "".join(f"{FIRST.strip()},{mark}\n" for mark in marks)
    load(f"{HEADER.strip()},trade_id,side,area\n{rows}")
    assert stored(tmp_path) == [TRADE]


def test_twins_and_trades_after_the_gate_are_counted_aloud(load):
    said = "".join(load(f"{HEADER}{FIRST * 2}2024-03-05T12:01:00Z,{DELIVERY},5,1\n").lines())
    assert "1 rows equal another" in said
    assert "1 trades were made after gate closure" in said


def test_trades_with_no_time_of_day_are_refused(load):
    with pytest.raises(InputError, match="time of day"):
        load(f"{HEADER}2024-03-05,{DELIVERY},5,1\n")
