import json
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.office.books import TradingBooks
from counterpoise.bot.office.reconcile.outcome import reconcile_file
from counterpoise.bot.office.reconcile.stated import FileKind, StatedTerms
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, from_iso, to_iso
from counterpoise.market.orders import Segment
from tests.bot.office.ledgers import NOON, STEP, booked, by_hand, settled, undone, write_journal

REVISED = booked("B7:SELL", 1, -4, 60, "0.2")
AUTUMN = (from_iso("2024-10-27T00:00Z") - NOON) // STEP
FACTS = [
    booked("A1:BUY", 0, 2, 50, "0.1"),
    REVISED,
    undone(REVISED),
    booked("B7:SELL~2", 1, -4, 61, "0.2"),
    booked("C3:BUY", 2, 6, -5, "0.3"),
    booked("D4:SELL", 3, -1, 70, "0.05"),
    booked("auction", 2, -9, 55, periods=2, segment=Segment.DAY_AHEAD),
    booked("E5:BUY", 9, 3, 40),
    *(booked(f"X{n}", AUTUMN + n, n + 1, 30) for n in range(4)),
    by_hand(booked("77", 48, 5, 40), "North"),
    by_hand(booked("otc", 48, 7, 41), "North", off_exchange=True),
    by_hand(booked("mine", 48, 5, 40), "South"),
    settled(0, 10, 80, traded=-8),
    settled(1, 10, 90, traded=-13),
    settled(1, 10, 95, traded=-13, later=DAY),
    settled(2, 10, 70, traded=-9),
    settled(2, 12, 70, traded=-9, later=DAY),
    settled(3, 5, 40, traded=-9),
]
TRADES = """trade_id,start,end,side,volume_mw,price,fee
A1,2024-06-20T12:00Z,2024-06-20T12:30Z,buy,2,50,0.1
B7,2024-06-20T12:30Z,2024-06-20T13:00Z,sell,4,61,0.2
C3,2024-06-20T13:00Z,2024-06-20T13:30Z,buy,6,-5,0.3
D4,2024-06-20T13:30Z,2024-06-20T14:00Z,sell,1,70,0.05
"""
STATEMENT = """Settlement Date,Settlement Period,Imbalance (MWh),Price (£/MWh),Amount (£)
20/06/2024,27,2,80,160
20/06/2024,28,-3,95,-285
20/06/2024,29,3,70,210
20/06/2024,30,-4,40,-160
"""


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    return write_journal(tmp_path_factory.mktemp("state"), FACTS)


@pytest.fixture(scope="module")
def compare(state, tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "theirs.csv"

    def run(text, day=None, **terms):
        path.write_text(text)
        with Journal(state) as journal:
            books, terms = TradingBooks(journal), StatedTerms(span_given=bool(day), **terms)
            return reconcile_file(books, path, terms, books.span(day, day))

    return run


def breaks(found):
    return [(each.cause.value, float(each.money)) for each in found.breaks]


def without_ids(text):
    return "".join(line.partition(",")[2] for line in text.splitlines(keepends=True))


@pytest.mark.parametrize(
    "text",
    [
        TRADES,
        without_ids(TRADES),
        "Our trades\n\nDelivery Start;Buy (MWh);Sell (MWh);Price (GBP/MWh)\n"
        "20.06.2024 13:00;1,0;;50,00\n20.06.2024 13:30;;2,0;61,00\n20.06.2024 14:00;3,0;;-5,00\n"
        "20.06.2024 14:30;;0,5;70,00\nTotal;4,0;2,5;\n",
        "Date,Delivery,kW,Price p/kWh\n2024-06-20,13:00-13:30,2000,5\n"
        "2024-06-20,13:30-14:00,-4000,6.1\n2024-06-20,14:00-14:30,6000,-0.5\n"
        "2024-06-20,14:30-15:00,-1000,7\n",
        "DeliveryStart (CET),B/S,Qty,Unit,Price\n2024-06-20 14:00,B,1,MWh,50\n"
        "2024-06-20 14:30,S,4,MW,61\n2024-06-20 15:00,B,3,MWh,-5\n2024-06-20 15:30,S,1,MW,70\n",
        "start,end,volume_mw,price\n2024-10-27 01:00,2024-10-27 01:30,1,30\n"
        "2024-10-27 01:30,2024-10-27 01:00,2,30\n2024-10-27 01:00,2024-10-27 01:30,3,30\n"
        "2024-10-27 01:30,2024-10-27 02:00,4,30\n",
    ],
)
def test_the_same_trades_agree_however_they_are_written(compare, text):
    found = compare(text)
    assert (found.kind, found.agreed, found.breaks) == (FileKind.TRADES, 4, [])


@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("buy,2,50", "buy,2,52", [("price", -2)]),
        ("sell,4,61", "sell,4,60", [("revised price", -2)]),
        ("buy,2,50", "buy,3,50", [("volume", -25)]),
        ("buy,2,50", "sell,2,50", [("sign", 100)]),
        ("50,0.1", "50,0.25", [("fees", -0.15)]),
        ("T13:00Z,2024-06-20T13:30Z", "T12:00Z,2024-06-20T12:30Z", [("time zone", 0)]),
        (TRADES.splitlines()[2] + "\n", "", [("missing from the file", -121.8)]),
        ("D4,", TRADES.splitlines()[1] + "\nD4,", [("duplicate", -50.1)]),
        (
            "D4,",
            "Z9,2024-06-20T12:00Z,2024-06-20T12:30Z,sell,8,44,1\nD4,",
            [("missing from our books", 175)],
        ),
    ],
)
def test_each_break_in_a_trade_list_has_its_cause_and_money(compare, ids, old, new, expected):
    text = TRADES.replace(old, new)
    assert breaks(compare(text if ids else without_ids(text))) == expected


def test_a_list_in_utc_that_is_read_as_local_time_shows_only_the_shift(compare):
    found = compare(without_ids(TRADES).replace("Z", ""))
    assert breaks(found) == [("time zone", 0)] * 4


def test_parts_of_a_trade_agree_with_the_whole(compare):
    half = "2024-06-20T12:00Z,2024-06-20T12:30Z,buy,1,50,0.05\n"
    header, _, rest = without_ids(TRADES).split("\n", 2)
    assert compare(f"{header}\n{half}{half}{rest}").breaks == []


def test_only_the_span_and_sessions_of_the_file_are_compared_unless_days_are_given(compare):
    assert sum("Not compared: 1" in note for note in compare(TRADES).notes) == 2
    assert breaks(compare(TRADES, date(2024, 6, 20))) == [("missing from the file", 60)]


def test_a_trade_that_the_exchange_cancelled_is_a_break_while_we_hold_it(compare):
    text = TRADES.replace("\n", ",done\n").replace("fee,done", "fee,status")
    (found,) = compare(text.replace("0.3,done", "0.3,Cancelled")).breaks
    assert (found.trade_id, "cancelled" in found.detail) == ("C3:BUY", True)


def test_a_hand_trade_goes_by_its_given_id_and_one_off_the_exchange_is_not_looked_for(compare):
    found = compare("id,start,side,MW,price\n77,2024-06-21T12:00Z,buy,5,40\n")
    assert [(each.cause, each.trade_id) for each in found.breaks] == [("duplicate", "hand-mine")]
    assert "entered by South" in found.breaks[0].detail


OPPOSITE = "start,volume_mw,price\n2024-06-20T12:00Z,-2,50\n2024-06-20T12:30Z,4,61\n"


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        (TRADES.replace("volume_mw", "volume"), "--unit MW or", {"unit": "MW"}),
        (OPPOSITE, "--positive bought or", {"volume_sign": -1}),
        (
            "start,imbalance_mwh\n2024-06-20T12:00Z,-2\n2024-06-20T12:30Z,3\n",
            "--positive long or",
            {"volume_sign": -1},
        ),
        (
            "start,imbalance_mwh,amount\n2024-06-20T12:00Z,2,-160\n",
            "--amounts received or",
            {"amount_sign": -1},
        ),
        (
            "start,volume_mwh,price,amount\n2024-06-20T12:00Z,2,80,160\n",
            "--kind trades or",
            {"kind": FileKind.SETTLEMENT},
        ),
        (TRADES.replace("start", "Von"), "--column start=", {"columns": {"start": "von"}}),
        (
            "date,time,MW,price\n2024-06-20,14,2,50\n",
            "--minutes",
            {"reading": ReadOptions(interval_ms=HOUR // 2), "volume_sign": 1},
        ),
    ],
)
def test_a_doubt_gets_a_question_and_the_answer_settles_it(compare, text, question, answer):
    with pytest.raises(InputError, match=question):
        compare(text)
    assert compare(text.replace(",14,", ",27,"), **answer).breaks == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (TRADES.replace("2024", "2023"), "nothing to compare"),
        (TRADES.replace("price", "price (EUR/MWh)"), "in GBP, not EUR"),
        (TRADES.replace("sell,4", "hold,4"), "row 3.*should be buy or sell"),
        (TRADES.replace("4,61", "4,"), "row 3 has no price"),
        (TRADES.replace("buy,6", "buy,-6"), "row 4.*another sign"),
        (TRADES[:-12], "cut short"),
    ],
)
def test_a_file_that_cannot_be_compared_says_why(compare, text, message):
    with pytest.raises(InputError, match=message):
        compare(text)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("", "", []),
        ("95,-285", "£95.00,-£285.00", []),
        ("Price (£/MWh),Amount (£)", "Imbalance (£/MWh),Imbalance (£)", []),
        ("2,80,160", "2,85,170", [("price", 10)]),
        ("-3,95,-285", "-3,90,-270", [("revised price", 15)]),
        ("3,70,210", "1,70,70", [("revised meter", -140)]),
        ("2,80,160", "2.5,84,210", [("volume", 40), ("price", 10)]),
        ("2,80,160", "-2,80,-160", [("sign", -320)]),
        ("2,80,160", "2,80,160.02", [("amount", 0.02)]),
        ("20/06/2024,28,-3,95,-285\n", "", [("missing from the file", 285)]),
        ("-160\n", "-160\n20/06/2024,31,1,10,10\n", [("missing from our books", 10)]),
        ("-160\n", "-160\n20/06/2024,27,2,80,160\n", [("duplicate", 160)]),
    ],
)
def test_each_break_in_a_statement_has_its_cause_and_money(compare, old, new, expected):
    found = compare(STATEMENT.replace(old, new))
    assert (found.kind, breaks(found)) == (FileKind.SETTLEMENT, expected)


def test_a_shifted_statement_shows_the_shift_and_what_else_differs(compare):
    rows = zip((2, -3, 3, -4), (80, 95, 71, 40), strict=True)
    lines = (
        f"{to_iso(NOON + n * STEP)[:-1]},{mwh},{price}\n" for n, (mwh, price) in enumerate(rows)
    )
    found = compare("start,imbalance_mwh,imbalance_price\n" + "".join(lines))
    assert sorted(breaks(found)) == [("price", 3), *[("time zone", 0)] * 4]


def test_a_blank_figure_is_not_passed_over_in_silence(compare):
    found = compare(STATEMENT.replace("80,160", "80,"))
    assert "Figures compared: imbalance, price, amount (blank in 1 of the rows)." in found.notes


def test_a_statements_own_meter_is_named_as_the_cause(compare):
    found = compare("start,Metered MWh,Long MWh,Short MWh\n2024-06-20T13:30Z,5.5,0,3.5\n")
    assert breaks(found) == [("meter", 20)]


@given(
    st.lists(
        st.tuples(st.integers(-9, 9), st.sampled_from([50, 61, -5, 70])), min_size=4, max_size=4
    )
)
def test_the_breaks_add_up_to_the_difference_in_cash(compare, terms):
    terms = [(mw or 1, price) for mw, price in terms]
    lines = [f"{to_iso(NOON + n * STEP)},intraday,{mw},{p}\n" for n, (mw, p) in enumerate(terms)]
    found = compare("start,session,volume_mw,price\n" + "".join(lines), volume_sign=1)
    ours = [(2, 50), (-4, 61), (6, -5), (-1, 70)]
    difference = sum(mw * price for mw, price in ours) - sum(mw * price for mw, price in terms)
    # A trade that the file lacks takes its fee with it.
    assert 0 <= found.money - Decimal(difference) / 2 <= Decimal("0.65")


@pytest.mark.slow
def test_the_command_tells_agreement_from_a_break_and_from_a_bad_file(state, poise, tmp_path):
    path = tmp_path / "trades.csv"
    path.write_text(TRADES)
    assert "No breaks" in poise("reconcile", path, "--state", state).stdout
    path.write_text(TRADES.replace("2,50", "2,52").replace("volume_mw", "volume"))
    assert "--unit" in poise("reconcile", path, "--state", state, code=2).stderr
    done = poise("reconcile", path, "--state", state, "--unit", "mw", "--json", code=1)
    (found,) = json.loads(done.stdout)["breaks"]
    assert (found["cause"], found["money"], found["row"]) == ("price", -2, 2)
