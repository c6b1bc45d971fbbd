import gzip
import random
import zipfile
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.publishers.epex.order_files import import_order_file, is_order_file
from counterpoise.adapters.storage.books.levels import OrderAction, OrderRow, book_events
from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.tables import chunks
from counterpoise.market.book import Books
from counterpoise.market.errors import InputError
from counterpoise.market.events import BookSnapshot, MarketTraded
from counterpoise.market.instants import HOUR, MINUTE, NEVER
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract
from tests.adapters.publishers.epex.order_files import HEADER, OPENS, START, market_rows, row, write

NL = find_market("nl")
CONTRACT = Contract(START, START + HOUR)
ROWS = list(market_rows(START, START + HOUR))


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "_CHUNK_ROWS", 40)


def stored(folder):
    with BookStore(folder, NL) as store:
        return list(store.events(0, NEVER))


def imported(folder, *files):
    folder.mkdir(exist_ok=True)
    for number, rows in enumerate(files):
        report = import_order_file(write(folder / f"{number}.csv", rows), folder, NL)
    return report, stored(folder)


def states(events):
    """The book after each change, with times counted from OPENS."""
    books = Books()
    return [
        (event.at - OPENS, (book := books.apply(event)).bid_levels(), book.ask_levels())
        for event in events
        if not isinstance(event, MarketTraded)
    ]


def test_each_action_code_changes_the_book(tmp_path):
    life = [("A", -5.5, 2), ("C", 0, 3), ("P", 0, 1), ("H", 0, 1), ("A", 1, 1), ("M", 1, 0)]
    rows = [row(1, code, "SELL", *rest, OPENS + n) for n, (code, *rest) in enumerate(life)]
    _, events = imported(tmp_path, rows)
    asks = [[(-550, 20)], [(0, 30)], [(0, 10)], [], [(100, 10)], []]
    assert states(events) == [(n, [], levels) for n, levels in enumerate(asks)]
    trades = [(e.price_ticks, e.lots) for e in events if isinstance(e, MarketTraded)]
    assert trades == [(0, 20), (100, 10)]


def test_an_order_that_trades_on_arrival_makes_one_trade_and_never_crosses_the_book(tmp_path):
    _, events = imported(
        tmp_path,
        [
            row(1, "A", "SELL", 50, 2, OPENS),
            row(2, "A", "BUY", 55, 3, OPENS + 1),
            row(2, "P", "BUY", 55, 1, OPENS + 1, RevisionNo=2),
            row(1, "M", "SELL", 50, 0, OPENS + 1, RevisionNo=2),
        ],
    )
    assert events[1] == MarketTraded(OPENS + 1, CONTRACT, 5000, 20)
    assert (len(events), states(events)[-1]) == (3, (1, [(5500, 10)], []))


def test_a_crossed_stretch_is_unusable_and_ends_in_a_snapshot(tmp_path):
    rows = [row(1, "A", "SELL", 50, 2, OPENS), row(2, "A", "BUY", 51, 1, OPENS + 1)]
    _, events = imported(tmp_path, [*rows, row(2, "D", "BUY", 51, 1, OPENS + 2)])
    assert states(events)[1:] == [(1, [], []), (2, [], [(5000, 20)])]
    assert isinstance(events[-1], BookSnapshot)


def test_an_order_leaves_at_its_validity_time(tmp_path):
    rows = [row(n, "A", "BUY", 40, n, OPENS, until=OPENS + MINUTE) for n in (1, 2)]
    _, events = imported(tmp_path, [*rows, row(2, "C", "BUY", 40, 2, OPENS + 1)])
    assert states(events) == [(0, [(4000, 30)], []), (MINUTE, [(4000, 20)], [])]


def test_what_is_left_out_or_not_understood_is_counted(tmp_path):
    report, events = imported(
        tmp_path,
        [
            *[row(1, "A", "SELL", 50, 2, OPENS)] * 2,
            row(1, "X", "SELL", 50, 2, OPENS + 1),
            row(2, "A", "SELL", 1, 2, OPENS, UserDefinedBlock="Y"),
            row(3, "A", "SELL", 1, 2, OPENS, ExecutionRestriction="AON"),
            row(4, "A", "SELL", 1, 2, OPENS, DeliveryArea="10YBE----------2"),
        ],
    )
    assert states(events) == [(0, [], [(5000, 20)]), (1, [], [])]
    text = "\n".join(report.lines())
    for part in ("6 order events read: 2 new, 1 repeated", "'X' × 1", "1 of block", "1 for other"):
        assert part in text


def test_rows_may_be_shuffled_repeated_and_split_over_files(tmp_path):
    shuffled = random.Random(1).sample(ROWS, len(ROWS))
    _, whole = imported(tmp_path / "whole", ROWS)
    report, pieces = imported(tmp_path / "pieces", shuffled[50:], shuffled[:80], ROWS)
    assert pieces == whole != []
    assert (report.read, report.new) == (len(ROWS), 0)


ACTIONS = st.tuples(st.integers(1, 6), st.sampled_from("ACPDM"), st.integers(-3, 3))


@given(st.lists(st.tuples(ACTIONS, st.integers(1, 3)), max_size=30))
def test_the_book_is_always_the_sum_of_the_standing_orders(steps):
    rows, standing = [], {}
    for at, ((order_id, code, ticks), lots) in enumerate(steps):
        step = {"P": OrderAction.TRADED, "M": OrderAction.TRADED, "D": OrderAction.REMOVED}.get(
            code, OrderAction.PLACED
        )
        side = 1 if order_id % 2 else -1
        rows.append(
            OrderRow(at, str(order_id), at, step, side, ticks, lots * (code in "ACP"), NEVER)
        )
        standing[order_id] = rows[-1]
    books, sides = Books(), {1: Counter(), -1: Counter()}
    for event in book_events(CONTRACT, rows):
        books.apply(event)
    for order in standing.values():
        sides[order.side] += Counter({order.ticks: order.lots})
    crossed = sides[1] and sides[-1] and max(sides[1]) >= min(sides[-1])
    expected = ({}, {}) if crossed else (sides[1], sides[-1])
    assert (books[CONTRACT].bids, books[CONTRACT].asks) == expected


def as_pandas(text):
    lines = [f"{n},{line.replace(',', '.0,', 1)}" for n, line in enumerate(text.splitlines()[1:])]
    body = "\n".join(lines).replace("Z,", "+00:00,").replace("-05T", "-05 ")
    return f",{HEADER}\n{body}".encode()


def as_zip(text, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", "\n".join([HEADER, *ROWS[:70]]))
        archive.writestr("b.csv", "\n".join([HEADER, *ROWS[70:]]))
    return path.read_bytes()


@pytest.mark.parametrize(
    "spell",
    [
        lambda text, _: as_pandas(text),
        lambda text, _: f"# Orders, één dag\n{text}".encode("cp1252"),
        lambda text, _: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text, _: text.replace(",", ";").replace(".", ",").lower().encode("utf-8-sig"),
        lambda text, _: gzip.compress(text.encode()),
        as_zip,
    ],
    ids=["pandas", "title", "utf-16", "continental", "gzip", "zip"],
)
def test_other_spellings_read_the_same(tmp_path, spell):
    _, expected = imported(tmp_path / "plain", ROWS)
    path = tmp_path / "other"
    path.write_bytes(spell("\n".join([HEADER, *ROWS]), path))
    assert is_order_file(path)
    import_order_file(path, tmp_path, NL)
    assert stored(tmp_path) == expected


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        ({"Price": "cheap"}, "'Price': 'cheap' is not a number"),
        ({"Price": ""}, "should be a price"),
        ({"Quantity": -1}, "zero or more"),
        ({"Side": "BOTH"}, "BUY or SELL"),
        ({"Currency": "GBP"}, "is not EUR"),
        ({"QuantityUnit": "KWT"}, "is not MAW"),
        ({"OrderId": "1.00E+10"}, "not an order id"),
        ({"TransactionTime": "0.0"}, "should be a time"),
        ({"DeliveryEnd": "2024-03-05T12:00:00Z"}, "after the start"),
        ({"DeliveryStart": "2024-03-05T12:01:00Z"}, "quarter-hour"),
        ({"Product": '"unclosed'}, "unclosed quote"),
        ({"Product": "a,b"}, "has 23 cells"),
        ({"Product": "x" * 20_000}, "over the limit"),
    ],
)
def test_a_bad_row_is_named_and_nothing_of_its_file_is_stored(tmp_path, cells, problem):
    _, before = imported(tmp_path, ROWS[:5])
    with pytest.raises(InputError, match=rf"row {len(ROWS) + 2}\b.*{problem}"):
        imported(tmp_path, [*ROWS, row(9, "A", "BUY", 1, 1, OPENS, **cells), *ROWS[:3]])
    assert stored(tmp_path) == before


def test_an_empty_file_a_cut_archive_and_another_markets_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="no rows"):
        imported(tmp_path, [])
    path = write(tmp_path / "nl.csv", ROWS * 10)
    with pytest.raises(InputError, match="not Belgium"):
        import_order_file(path, tmp_path, find_market("be"))
    path.write_bytes(gzip.compress(path.read_bytes())[:-100])
    with pytest.raises(InputError, match="Cannot read"):
        import_order_file(path, tmp_path, NL)
    assert stored(tmp_path) == []


@pytest.mark.parametrize("content", [b"", b"start,price\n", bytes(range(256)), b"PK\x03\x04"])
def test_other_files_are_not_taken_for_order_files(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert not is_order_file(tmp_path / "file")


@pytest.mark.parametrize(
    ("ours", "other"), [("10Y1001A1001A788", "10Y1001A1001A73I"), ("IT-South", "IT-North")]
)
def test_an_italian_zone_takes_only_its_own_orders(tmp_path, ours, other):
    rows = [row(1, "A", "BUY", 50, 1, OPENS, DeliveryArea=area) for area in (ours, other, other)]
    path = write(tmp_path / "orders.csv", rows)
    report = import_order_file(path, tmp_path, find_market("it", "sud"))
    assert (report.new, report.left_out) == (1, {"for other delivery areas": 2})


def test_times_headed_with_another_zone_are_not_taken_for_utc(tmp_path):
    path = write(tmp_path / "orders.csv", ROWS[:1])
    path.write_text(path.read_text().replace("Z,", ",").replace("Start,", "Start (CET),"))
    with pytest.raises(InputError, match="--timezone"):
        import_order_file(path, tmp_path, NL)


def test_the_commands_flags_reach_the_reader(tmp_path, poise):
    path = write(tmp_path / "orders.csv", ROWS[:1])
    path.write_text(path.read_text().replace("Z,", ","))
    poise("import", path, "--market", "nl", "--store", tmp_path, "--timezone", "Europe/Amsterdam")
    assert {event.contract.start for event in stored(tmp_path)} == {START - HOUR}
