"""Bad messages, set aside in the state folder for somebody to look at."""

import asyncio
import logging
from collections import deque
from pathlib import Path

import msgspec

from counterpoise.market.instants import Instant, to_iso

log = logging.getLogger(__name__)

FILE_LIMIT = 2**20
"""In bytes. One older file is kept as well."""
_EXCERPT_BYTES = 2000
_PER_SECOND = 100


class RejectLog:
    """All are counted. A flood is written only in part, and logged once a second."""

    def __init__(self, folder: Path | None) -> None:
        self.count = 0
        self._path = folder / "mqtt-rejected.jsonl" if folder else None
        self._waiting: deque[dict[str, object]] = deque(maxlen=_PER_SECOND)
        self._arrived = asyncio.Event()

    def add(self, at: Instant, topic: str, payload: bytes, reason: str) -> None:
        self.count += 1
        self._waiting.append(
            {
                "version": 1,
                "at": to_iso(at),
                "topic": topic[:300],
                "reason": reason[:300],
                "bytes": len(payload),
                "payload": payload[:_EXCERPT_BYTES].decode(errors="backslashreplace"),
            }
        )
        self._arrived.set()

    async def keep_writing(self) -> None:
        try:
            while await self._arrived.wait():
                await self._flush()
                await asyncio.sleep(1)
        finally:
            await self._flush()

    async def _flush(self) -> None:
        self._arrived.clear()
        entries = [self._waiting.popleft() for _ in range(len(self._waiting))]
        if not entries:
            return
        topic, reason = entries[-1]["topic"], entries[-1]["reason"]
        log.warning("Rejected a message on %r (%d so far): %r", topic, self.count, reason)
        if self._path:
            lines = msgspec.json.Encoder().encode_lines(entries)
            writing = asyncio.ensure_future(asyncio.to_thread(_append, self._path, lines))
            try:
                await asyncio.shield(writing)
            except asyncio.CancelledError:
                await writing  # These entries have left the queue, so a stop must see them out.
                raise


def _append(path: Path, lines: bytes) -> None:
    try:
        if path.exists() and path.stat().st_size + len(lines) > FILE_LIMIT:
            path.replace(path.with_suffix(".1.jsonl"))
        with path.open("ab") as file:
            file.write(lines)
    except OSError as error:
        log.warning("Cannot write %s: %s", path, error.strerror)
