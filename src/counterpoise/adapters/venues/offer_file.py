"""An auction reached by hand: the bot writes a file of offers, and reads back a file of trades."""

import contextlib
import logging
import os
from collections.abc import AsyncIterator, Collection, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from counterpoise.adapters.net.text import MEGABYTE, read_text
from counterpoise.adapters.ports import Check
from counterpoise.adapters.tables.grids import text_grid
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import ReadOptions, without_flags
from counterpoise.adapters.tables.table import InputTable, find_header
from counterpoise.adapters.tables.times import NO_OFFSET, instants, labels
from counterpoise.adapters.venues.auction.curves import curve_of
from counterpoise.adapters.venues.auction.memory import AuctionTrade
from counterpoise.adapters.venues.auction.venue import AmendmentRefused, AuctionDayStatus
from counterpoise.market.arrays import Ints
from counterpoise.market.auction import Auction
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, to_datetime
from counterpoise.market.orders import Contract, Order, Segment, exact
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings

log = logging.getLogger(__name__)

_COLUMNS = ("start", "volume_mw", "price")


class OfferFile(Settings, frozen=True, tag_field="kind", tag="file"):
    folder: Annotated[str, msgspec.Meta(min_length=1)]
    """Where the offers are written, and the trades are looked for."""

    def account(self) -> None:
        return None

    def clock_url(self) -> None:
        return None

    def exchange(self, market: Market, session: Auction | None = None) -> "FileExchange":
        return FileExchange(Path(self.folder).expanduser(), market, session)


class FileExchange:
    name = "offer file"
    poll_seconds = 2.0

    def __init__(self, folder: Path, market: Market, session: Auction | None = None) -> None:
        self._session = session or market.auction
        self._folder = folder
        self._market = market
        self._written: set[date] = set()

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        yield

    async def amend(
        self, day: date, offers: Mapping[Contract, Order], changed: Collection[Contract]
    ) -> None:
        path = self._path("offers", day)
        draft = path.with_name(f".{path.name}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with draft.open("w", encoding="utf-8", newline="") as file:
                file.write(self._text(offers))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            raise AmendmentRefused(f"cannot write {path}: {error.strerror}") from None
        self._written.add(day)
        log.warning("Upload %s before the auction closes: it holds %d offers", path, len(offers))

    async def status(self, day: date, offers: Mapping[Contract, Order]) -> AuctionDayStatus:
        """The offers stand until the trades come, even if their file has been taken away."""
        path = self._path("trades", day)
        if offers and day not in self._written and not path.exists():
            # The last run may have died between recording these offers and writing them.
            await self.amend(day, offers, ())
        try:
            trades = (
                read_trades(path, self._market, day, offers, self._session)
                if path.exists()
                else None
            )
        except InputError as error:
            return AuctionDayStatus(list(offers), None, without_flags(error))
        return AuctionDayStatus(list(offers), trades)

    async def check(self, day: date) -> list[Check]:
        place = next(p for p in (self._folder, *self._folder.absolute().parents) if p.exists())
        writable = place.is_dir() and os.access(place, os.W_OK)
        verdict = "can be written to" if writable else "cannot be written to"
        return [Check(self.name, writable, f"{self._folder} {verdict}")]

    def _path(self, kind: str, day: date) -> Path:
        session = "" if self._session.name is Segment.DAY_AHEAD else f"-{self._session.name}"
        return self._folder / f"{kind}-{day}{session}.csv"

    def _text(self, offers: Mapping[Contract, Order]) -> str:
        market, lines = self._market, ["start,end,volume_mw,limit_price,price\n"]
        for contract, order in ((c, o) for c in sorted(offers) for o in curve_of(offers, c)):
            start, end = (
                to_datetime(instant, market.calendar.zone).isoformat()
                for instant in (contract.start, contract.end)
            )
            limit = "" if order.limit_ticks is None else f"{order.limit_ticks * market.tick:f}"
            lines.append(f"{start},{end},{order.lots * market.lot_mw:f},{limit},\n")
        return "".join(lines)


def read_trades(
    path: Path,
    market: Market,
    day: date,
    offers: Mapping[Contract, Order],
    session: Auction | None = None,
) -> list[AuctionTrade]:
    """A product that is left out, or has a volume of 0, did not trade.

    It may have a row for each of its offers.
    """
    session = session or market.auction
    grid = text_grid(read_text(path, MEGABYTE), str(path))
    header = find_header(grid, _COLUMNS)
    if header is None:
        raise InputError(f"{path} needs the columns {', '.join(_COLUMNS)}, as in the offer file.")
    table = InputTable.below(grid, header, ReadOptions())
    if not table.rows:
        return []
    table.check_shape()
    for column in ("volume_mw", "price"):
        if table.unit(column):
            raise InputError(f"{path} must head its column {column}, with no other unit.")
    table = _in_date_order(table, day)
    starts = instants(table, "start", market.calendar.zone).tolist()
    volumes, prices = numbers(table, "volume_mw"), numbers(table, "price")
    product_ms = session.product_minutes.on(day) * MINUTE
    products = range(*session.delivery_span(day), product_ms)
    trades = []
    for row, (start, volume, price) in enumerate(zip(starts, volumes, prices, strict=True)):
        contract = Contract(start, start + product_ms, session.name)
        curve, repeats = curve_of(offers, contract), starts[:row].count(start)
        if start not in products or repeats >= max(len(curve), 1):
            raise table.fault(row, f"is repeated, or starts no product of {day}", "start")
        if np.isnan(volume) or (volume and np.isnan(price)):
            raise table.fault(row, "needs a volume, and a price unless the volume is 0")
        if curve and all(volume * offer.lots < 0 for offer in curve):
            raise table.fault(row, "has the opposite sign to the offer; a sale is negative")
        if volume:
            trade_id = f"file-{start}-{repeats + 1}" if repeats else f"file-{start}"
            trades.append(AuctionTrade(trade_id, contract, exact(volume), exact(price), True))
    if table.has("end"):
        _check_ends(table, np.array(starts) + product_ms, market.calendar)
    return trades


def _in_date_order(table: InputTable, day: date) -> InputTable:
    """The delivery day settles whether 07/08/2024 has its day or its month first."""
    for order in ("dmy", "mdy"):
        ordered = replace(table, options=ReadOptions(date_order=order))
        with contextlib.suppress(InputError):
            if np.datetime64(day) in labels(ordered, "start").wall.astype("M8[ms]").astype("M8[D]"):
                return ordered
    return table


def _check_ends(table: InputTable, expected: Ints, calendar: Calendar) -> None:
    """A row for a block of products would otherwise be booked as its first product alone."""
    given = np.array([bool(text) for text in table.texts("end")])
    table, expected = table.where(given), expected[given]
    wall, offset = labels(table, "end")
    # With no offset, an end at a change of the clocks may be on either clock.
    candidates = (expected, calendar.local(expected), calendar.local(expected - 1) + 1)
    fits = np.where(
        offset == NO_OFFSET, (wall == candidates).any(axis=0), wall - offset == expected
    )
    if not fits.all():
        problem = "is not the end of that row's product. Give each product a row of its own"
        raise table.fault(int(fits.argmin()), problem, "end")
