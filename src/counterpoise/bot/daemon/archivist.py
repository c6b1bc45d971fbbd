"""Adds what arrives live to the store, off the event loop."""

import asyncio
import logging
from collections.abc import Sequence

import numpy as np

from counterpoise.adapters.books.store import BookStore
from counterpoise.adapters.ports import Clock
from counterpoise.adapters.store import Store
from counterpoise.market.events import BookEvent, Observed
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.series import Batch

log = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.25
_MOST_UNWRITTEN = 200_000


class Archivist:
    def __init__(self, store: Store, keep_books_days: int, clock: Clock) -> None:
        self._store = store
        self._keep_books_ms = keep_books_days * DAY
        self._clock = clock
        self._book_store = BookStore(store.folder, store.market)
        self._observed: list[Observed] = []
        self._books: list[BookEvent] = []
        self._tidied_at = 0
        self.failing = False
        self._closing = asyncio.Event()
        self._writing = asyncio.Lock()

    def add_observed(self, event: Observed) -> None:
        self._observed.append(event)

    def add_book(self, event: BookEvent) -> None:
        if self._keep_books_ms:
            self._books.append(event)

    async def run(self) -> None:
        """Until `close`, and then until all is written."""
        with self._book_store:
            while not self._closing.is_set():
                await asyncio.sleep(_PAUSE_SECONDS)
                await self.flush()
            await self.flush()

    def close(self) -> None:
        self._closing.set()

    async def flush(self) -> None:
        async with self._writing:
            await self._flush()

    async def _flush(self) -> None:
        observed, self._observed, books, self._books = self._observed, [], self._books, []
        if not (observed or books):
            return
        try:
            await asyncio.to_thread(self._write, observed, books)
        except Exception as error:
            if not self.failing:
                log.error("Cannot add to the store, and will keep trying: %s", error)
            self.failing = True
            # Books are let go: their sequence numbers show the gap to whoever replays them.
            self._observed = (observed + self._observed)[-_MOST_UNWRITTEN:]
        else:
            self.failing = False

    def _write(self, observed: Sequence[Observed], books: Sequence[BookEvent]) -> None:
        rows: dict[str, list[tuple[int, float, int]]] = {}
        for event in observed:
            for seen in event.observations:
                rows.setdefault(seen.series, []).append((seen.start, seen.value, event.at))
        if rows:
            batches = (
                Batch(name, *map(np.array, zip(*r, strict=True))) for name, r in rows.items()
            )
            self._store.add(batches, "live")
        if books:
            self._book_store.add(books)
            if (now := self._clock()) > self._tidied_at + HOUR:
                self._tidied_at = now
                self._book_store.forget(now - self._keep_books_ms)
