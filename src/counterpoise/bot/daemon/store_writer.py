"""Adds what arrives live to the store, off the event loop."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from counterpoise.adapters.ports import Clock
from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.storage.trades import TradeStore
from counterpoise.adapters.storage.versions import ValueKey
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.events import BookEvent, MarketTraded, Observed
from counterpoise.market.instants import DAY, HOUR, Instant
from counterpoise.market.series import Batch

log = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.25
_MOST_UNWRITTEN = 200_000


class StoreWriter:
    def __init__(self, store: Store, keep_books_days: int, clock: Clock) -> None:
        self._store = store
        self._keep_books_ms = keep_books_days * DAY
        self._clock = clock
        self._book_store = BookStore(store.folder, store.market)
        self._trade_store = TradeStore(store.folder, store.market)
        self._observed: list[Observed] = []
        self._versions: dict[ValueKey, Instant] = {}
        self._books: list[BookEvent] = []
        self._tidied_at = 0
        self.failing = self._losing_books = False
        self._closing = asyncio.Event()
        self._writing = asyncio.Lock()

    def add_observed(self, event: Observed) -> None:
        self._observed.append(event)

    def add_book(self, event: BookEvent) -> None:
        if self._keep_books_ms or type(event) is MarketTraded:
            self._books.append(event)

    async def run(self) -> None:
        """Until `close`, and then until all is written."""
        with self._book_store, self._trade_store:
            while not self._closing.is_set():
                await asyncio.sleep(_PAUSE_SECONDS)
                await self.flush()
                await self._flush_books()
                await self._follow_versions()
            await self.flush()
            await self._flush_books()

    def close(self) -> None:
        self._closing.set()

    async def until_stored(self) -> None:
        """Returns once the values added so far are in the store, however long that takes."""
        self._versions |= self._store.versions.take_unsaved()
        while not await self.flush():  # noqa: ASYNC110
            await asyncio.sleep(_PAUSE_SECONDS)

    async def flush(self) -> bool:
        """Try once to write the values, and say whether it worked."""
        # A cancelled write would lose its values if it failed.
        return await asyncio.shield(self._flush_values())

    async def _flush_values(self) -> bool:
        async with self._writing:
            observed, self._observed = self._observed, []
            versions, self._versions = self._versions, {}
            # Not on their own: while the engine starts, their values have yet to get here.
            if observed:
                versions |= self._store.versions.take_unsaved()
            elif not versions:
                return True
            try:
                await asyncio.to_thread(self._write_values, observed, versions)
            except Exception as error:
                if not self.failing:
                    log.error("Cannot add to the store, and will keep trying: %s", error)
                self.failing = True
                self._observed = (observed + self._observed)[-_MOST_UNWRITTEN:]
                self._versions = versions | self._versions
            else:
                self.failing = False
            return not self.failing

    async def _follow_versions(self) -> None:
        """An import beside the bot may bring a version that outranks what a feed sends next."""
        versions = self._store.versions
        # A store that cannot be read is reported by whatever reads its values.
        with suppress(InputError, OperationError):
            versions.merge(await asyncio.to_thread(versions.read))

    async def _flush_books(self) -> None:
        books, self._books = self._books, []
        if not books:
            return
        try:
            await asyncio.to_thread(self._write_books, books)
        except Exception as error:
            # They are let go: their sequence numbers show the gap to whoever replays them.
            if not self._losing_books:
                log.error("Cannot record the order books and trades: %s", error)
            self._losing_books = True
        else:
            self._losing_books = False

    def _write_values(
        self, observed: Sequence[Observed], versions: Mapping[ValueKey, Instant]
    ) -> None:
        rows: dict[str, list[tuple[int, float, int]]] = {}
        for event in observed:
            for seen in event.observations:
                rows.setdefault(seen.series, []).append((seen.start, seen.value, event.at))
        batches = (Batch(name, *map(np.array, zip(*r, strict=True))) for name, r in rows.items())
        with self._store.transaction():
            self._store.add(batches, "live", at=self._clock())
            self._store.versions.write(versions)

    def _write_books(self, books: Sequence[BookEvent]) -> None:
        self._trade_store.record(event for event in books if type(event) is MarketTraded)
        if not self._keep_books_ms:
            return
        self._book_store.add(books)
        if (now := self._clock()) > self._tidied_at + HOUR:
            self._tidied_at = now
            self._book_store.forget(now - self._keep_books_ms)
