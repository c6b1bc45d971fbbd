"""Journals written from a list of facts, on a summer day in GB."""

import csv
from decimal import Decimal

from msgspec.structs import replace

from counterpoise.bot.engine.facts import AssetFlows, FillBooked, FillReversed, PeriodSettled
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.records import Identity, Progress, Units
from counterpoise.bot.office.books import TradingBooks
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, from_iso
from counterpoise.market.orders import Contract, Fill, HandMark, Purpose, Segment

MIDNIGHT = from_iso("2024-06-20T00:00+01:00")
NOON = from_iso("2024-06-20T12:00Z")
STEP = 30 * MINUTE


def write_journal(folder, facts, now=MIDNIGHT + 2 * DAY):
    folder.mkdir(exist_ok=True)
    units = Units(STEP, Decimal("0.01"), Decimal("0.1"))
    with Journal(folder, create=True) as journal:
        journal.put_note(Identity("live", "gb", "", {}, units, "bot", MIDNIGHT, NEVER))
        journal.add_facts(facts)
        journal.put_note(Progress(now, now))
    return folder


def booked(trade_id, slot, mw, price, fee="0", periods=1, segment=Segment.INTRADAY):
    start = NOON + slot * STEP
    contract = Contract(start, start + periods * STEP, segment)
    terms = (Decimal(str(each)) for each in (mw, price, fee))
    return FillBooked(NOON - HOUR, Fill(trade_id, "order", contract, *terms, NOON - HOUR))


def by_hand(fact, trader, **mark):
    mark = HandMark(Purpose.HEDGE, trader, fact.fill.trade_id, is_entry=True, **mark)
    trade_id = f"hand-{mark.reference}"
    return replace(fact, fill=replace(fact.fill, trade_id=trade_id, order_id=None, hand=mark))


def undone(fact):
    return FillReversed(fact.at + MINUTE, fact.fill.contract.segment, fact.fill.trade_id, fact.fill)


def settled(slot, output, price, traded=0, cash=0, later=0, wear=0):
    output, traded, cash, wear = (Decimal(str(each)) for each in (output, traded, cash, wear))
    imbalance_cash, zero = (output + traded) * Decimal(str(price)), Decimal(0)
    return PeriodSettled(
        NOON + (slot + 2) * STEP + later,
        period=NOON + slot * STEP,
        output_mwh=output,
        day_ahead_mwh=zero,
        intraday_mwh=traded,
        imbalance_mwh=output + traded,
        traded_mwh=abs(traded),
        day_ahead_cash=zero,
        intraday_cash=cash,
        imbalance_cash=imbalance_cash,
        fees=zero,
        pnl=cash + imbalance_cash - wear,
        values={"imbalance_price": float(price)},
        assets={"": AssetFlows(output, wear_cost=wear)},
    )


def sheet_rows(folder, sheet, first=None, last=None):
    with Journal(folder) as journal:
        books = TradingBooks(journal)
        text = "".join(sheet.csv(books, books.span(first, last)))
    return list(csv.DictReader(text.splitlines()))


def total(rows, column):
    return sum(Decimal(row[column] or 0) for row in rows)
