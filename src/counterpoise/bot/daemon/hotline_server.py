"""Answers `poise status`, and takes actions, from memory, whatever the disk is doing."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path

import msgspec

from counterpoise.bot.journal import codec, hotline
from counterpoise.bot.journal.hotline import HotlineAnswer, HotlineCall

log = logging.getLogger(__name__)

Answerer = Callable[[HotlineCall], Awaitable[HotlineAnswer | None]]


@asynccontextmanager
async def answering(folder: Path, answerer: Answerer) -> AsyncIterator[None]:
    owner = (await asyncio.to_thread(folder.stat)).st_uid

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, msgspec.DecodeError, UnicodeError):
            if hotline.is_trusted(writer.get_extra_info("socket"), owner):
                async with asyncio.timeout(hotline.ANSWER_SECONDS):
                    body = b""
                    while part := await reader.read(hotline.MAX_CALL_BYTES - len(body)):
                        body += part
                if answer := await answerer(msgspec.msgpack.decode(body, type=HotlineCall)):
                    writer.write(codec.encode(answer))
                    await writer.drain()

    server = None
    if hotline.AVAILABLE:
        try:
            server = await asyncio.start_unix_server(serve, hotline.address_of(folder))
        except OSError as error:
            log.warning("`poise halt` will need a journal that can be written: %s", error)
    try:
        yield
    finally:
        if server:
            server.close()
