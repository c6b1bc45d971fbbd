"""The blotter's sheets over HTTP, at /api/blotter/SHEET.csv."""

import asyncio
import logging
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from pathlib import Path

from aiohttp import hdrs, web

from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.office.blotter import FILLS_WITH_REVERSALS, SHEETS, BlotterSheet
from counterpoise.bot.office.books import TradingBooks
from counterpoise.market.errors import InputError, OperationError

log = logging.getLogger(__name__)

MAX_DOWNLOADS = 5
_STALLED_S = 60


class BlotterDownloads:
    """Reads on one thread, with its own connection, so that no commit waits for a download."""

    def __init__(self, state_folder: Path) -> None:
        self._folder = state_folder
        self._reader = ThreadPoolExecutor(1, "blotter")
        self._under_way = 0

    async def send(self, request: web.Request) -> web.StreamResponse:
        name, (first, last) = request.match_info["sheet"].removesuffix(".csv"), _days(request)
        if name not in SHEETS:
            raise web.HTTPNotFound(text=f"The sheets are {', '.join(SHEETS)}.")
        if self._under_way >= MAX_DOWNLOADS:
            text = f"{MAX_DOWNLOADS} downloads are under way. Try again shortly."
            raise web.HTTPTooManyRequests(text=text, headers={hdrs.RETRY_AFTER: "5"})
        reversals = name == "fills" and request.query.get("reversals") == "yes"
        chunks = self._chunks(FILLS_WITH_REVERSALS if reversals else SHEETS[name], first, last)
        file_name = "_".join(str(part) for part in (name, first, last) if part)
        self._under_way += 1
        try:
            return await self._stream(request, chunks, f"{file_name}.csv")
        finally:
            self._under_way -= 1
            self._reader.submit(chunks.close)

    async def _stream(
        self, request: web.Request, chunks: Generator[str, None, None], file_name: str
    ) -> web.StreamResponse:
        try:
            chunk = await self._next(chunks)
        except InputError as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None
        response = web.StreamResponse()
        response.content_type, response.charset = "text/csv", "utf-8"
        response.headers[hdrs.CONTENT_DISPOSITION] = f'attachment; filename="{file_name}"'
        try:
            await response.prepare(request)
            while chunk and request.method != hdrs.METH_HEAD:
                async with asyncio.timeout(_STALLED_S):
                    await response.write(chunk.encode())
                chunk = await self._next(chunks)
        except (InputError, OperationError, OSError) as error:
            log.warning("The download of %s was cut short: %r", file_name, error)
            # With its closing chunk, part of a sheet would pass for the whole.
            if request.transport:
                request.transport.abort()
        return response

    async def _next(self, chunks: Generator[str, None, None]) -> str:
        return await asyncio.wrap_future(self._reader.submit(lambda: next(chunks, "")))

    def _chunks(
        self, sheet: BlotterSheet, first: date | None, last: date | None
    ) -> Generator[str, None, None]:
        with Journal(self._folder) as journal:
            books = TradingBooks(journal)
            yield from sheet.csv(books, books.span(first, last))


def _days(request: web.Request) -> tuple[date | None, date | None]:
    first, last = (_day(request.query.get(name, "")) for name in ("from", "to"))
    if first and last and last < first:
        raise web.HTTPBadRequest(text="The day `to` is before the day `from`. Swap them.")
    return first, last


def _day(text: str) -> date | None:
    if not text:
        return None
    with suppress(ValueError):
        if 1991 <= (day := date.fromisoformat(text)).year <= 2098:
            return day
    raise web.HTTPBadRequest(text="Give `from` and `to` as days, such as 2024-06-01.")
