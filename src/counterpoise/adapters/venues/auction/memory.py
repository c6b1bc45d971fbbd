"""Which of our orders stands behind each product of an auction, and the trades that we reported.

Neither an auction's API nor a file of results carries our order ids, so they are kept here.
"""

from collections.abc import Collection, Sequence
from contextlib import closing, suppress
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import msgspec

from counterpoise.adapters.storage.checksums import CheckedFormat, CheckedTable
from counterpoise.adapters.storage.recovery import surviving_rows
from counterpoise.adapters.storage.sqlite import Database, connect
from counterpoise.adapters.venues.auction.curves import CurveFiller, StandingOffers
from counterpoise.market.instants import HOUR, NEVER, Instant
from counterpoise.market.orders import Contract, Fill, Order, Segment

FILE_NAME = "auction.sqlite"

_STEP = "-step-"
"""A trade that fills several steps of a curve is booked as one fill for each."""
_OFFERS = CheckedTable("offers", {"id": "text", "day": "text", "body": "blob"})
_RESULTS = CheckedTable("results", {"day": "text", "body": "blob"})
_MIGRATIONS = [
    (
        "CREATE TABLE offers (id TEXT PRIMARY KEY, day TEXT NOT NULL, body BLOB NOT NULL)",
        "CREATE INDEX offers_by_day ON offers (day)",
        "CREATE TABLE results (day TEXT PRIMARY KEY, body BLOB NOT NULL)",
    ),
    (*_OFFERS.migration, *_RESULTS.migration),
    (),  # A `day` may have an intraday auction's name after it. The rows that are there stay.
]
_FORMAT = CheckedFormat("auction memory", _MIGRATIONS, (_OFFERS, _RESULTS))


class AuctionTrade(NamedTuple):
    id: str
    contract: Contract
    power_mw: Decimal
    price: Decimal
    ours: bool
    """Whether it resulted from an offer that the bot made."""


class AuctionDayResults(msgspec.Struct, frozen=True):
    fills: dict[str, Fill] = {}
    """Keyed by the trade's id and terms, so that a correction counts as another trade."""
    cancelled_ids: tuple[str, ...] = ()


_BODIES = ((_OFFERS, Order), (_RESULTS, AuctionDayResults))


def damage(path: Path, *, alone: bool) -> str | None:
    """What is wrong with the file, if anything."""
    if problem := _FORMAT.damage(path, alone=alone):
        return problem
    with closing(connect(path, alone=alone)) as connection:
        for table, kind in _BODIES:
            bodies = connection.execute(f"SELECT CAST(body AS BLOB) FROM {table.name}")
            if not all(_is_readable(body, kind) for (body,) in bodies):
                return f"is damaged (one of its {table.name} cannot be understood)"
    return None


def _is_readable(body: bytes, kind: type) -> bool:
    with suppress(msgspec.DecodeError, ValueError):
        msgspec.json.decode(body, type=kind)
        return True
    return False


def _suffix(session: Segment) -> str:
    return "" if session is Segment.DAY_AHEAD else f" {session}"


def _key(day: date, session: Segment) -> str:
    return f"{day}{_suffix(session)}"


def _trade_of(key: str) -> str:
    return key.partition(_STEP)[0]


class AuctionMemory:
    """One session's part of the file. All of a bot's sessions share it."""

    def __init__(self, path: Path, session: Segment = Segment.DAY_AHEAD) -> None:
        self._session = session
        self._database = Database(path, _FORMAT.kind, _MIGRATIONS, durable=True)

    def close(self) -> None:
        self._database.close()

    def recover(self, damaged: Path) -> None:
        """Takes in what is left of another file."""
        with self._database.write() as connection:
            for table, kind in _BODIES:
                (rows,) = surviving_rows(damaged, table)
                table.put(connection, [row for row in rows.values() if _is_readable(row[-1], kind)])

    def remember(self, day: date, orders: Sequence[Order]) -> None:
        rows = [
            (order.id, _key(day, order.contract.segment), msgspec.json.encode(order))
            for order in orders
        ]
        with self._database.write() as connection:
            _OFFERS.put(connection, rows)

    def drop(self, order_ids: Collection[str]) -> None:
        with self._database.write() as connection:
            connection.executemany("DELETE FROM offers WHERE id = ?", [(i,) for i in order_ids])

    def find(self, order_id: str) -> Order | None:
        with self._database.read() as connection:
            row = connection.execute("SELECT body FROM offers WHERE id = ?", (order_id,)).fetchone()
        return msgspec.json.decode(row[0], type=Order) if row else None

    def offers(self, day: date) -> StandingOffers:
        with self._database.read() as connection:
            query = "SELECT body FROM offers WHERE day = ? ORDER BY rowid"
            rows = connection.execute(query, (_key(day, self._session),)).fetchall()
        orders = (msgspec.json.decode(body, type=Order) for (body,) in rows)
        return StandingOffers(orders, curves=self._session is not Segment.DAY_AHEAD)

    def waiting_since(self) -> Instant:
        """When the oldest offer that has no results yet was made."""
        with self._database.read() as connection:
            query = (
                "SELECT body FROM offers WHERE day NOT IN (SELECT day FROM results)"
                " AND substr(day, 11) = ? ORDER BY day, rowid LIMIT 1"
            )
            row = connection.execute(query, (_suffix(self._session),)).fetchone()
        return msgspec.json.decode(row[0], type=Order).created_at if row else NEVER

    def results(self, day: date) -> AuctionDayResults | None:
        with self._database.read() as connection:
            query = "SELECT body FROM results WHERE day = ?"
            row = connection.execute(query, (_key(day, self._session),)).fetchone()
        return msgspec.json.decode(row[0], type=AuctionDayResults) if row else None

    def settle(
        self,
        day: date,
        trades: Sequence[AuctionTrade],
        fee_per_mwh: Decimal,
        traded_at: Instant,
        lot_mw: Decimal,
    ) -> AuctionDayResults:
        """Record the venue's latest list of a day's trades.

        A trade that has gone is cancelled. One that comes late belongs to no order, since the
        first list closed them all.
        """
        before = self.results(day)
        known, cancelled = (before.fills, before.cancelled_ids) if before else ({}, ())
        filler = CurveFiller({} if before else self.offers(day), lot_mw)
        listed = {f"{t.id} {t.contract.start} {t.power_mw:.6f} {t.price:.6f}": t for t in trades}
        cancelled += tuple(f.trade_id for key, f in known.items() if _trade_of(key) not in listed)
        fills: dict[str, Fill] = {}
        for key, trade in listed.items():
            if key in known:
                fills |= {each: fill for each, fill in known.items() if _trade_of(each) == key}
                continue
            trade_id = f"{trade.id}-corrected-{len(cancelled)}" if cancelled else trade.id
            contract, whole = trade.contract, [(None, trade.power_mw)]
            shares = filler.share(contract, trade.power_mw) if trade.ours else whole
            for number, (order_id, power_mw) in enumerate(shares):
                step = f"{_STEP}{number + 1}" if number else ""
                fee = abs(power_mw) * contract.duration_ms / HOUR * fee_per_mwh
                fills[key + step] = Fill(
                    trade_id + step, order_id, contract, power_mw, trade.price, fee, traded_at
                )
        results = AuctionDayResults(fills, cancelled)
        if results != before:
            with self._database.write() as connection:
                _RESULTS.put(connection, [(_key(day, self._session), msgspec.json.encode(results))])
        return results

    def forget(self, before: date) -> None:
        with self._database.write() as connection:
            connection.execute("DELETE FROM offers WHERE day < ?", (str(before),))
            connection.execute("DELETE FROM results WHERE day < ?", (str(before),))
