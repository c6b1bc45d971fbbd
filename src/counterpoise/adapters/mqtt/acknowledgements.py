"""Holds back each message's acknowledgement until the bot has stored what it brought."""

import asyncio
from collections.abc import Awaitable, Callable

import aiomqtt

WaitUntilStored = Callable[[], Awaitable[None]]
"""Returns once the broker may forget all that the feed has emitted so far."""

# Lets a stream of messages share their writes to disk.
_PAUSE_S = 0.01


class PendingAcks:
    """One connection's unsent acknowledgements. If it ends, the broker resends their messages.

    A bad or repeated message waits its turn too: MQTT wants the order kept, and the original of a
    repeat may not be on disk yet.
    """

    def __init__(self, until_stored: WaitUntilStored) -> None:
        self._until_stored = until_stored
        self._owed: list[aiomqtt.Message] = []
        self._arrived = asyncio.Event()
        self.settled = asyncio.Event()
        self.settled.set()

    def owe(self, message: aiomqtt.Message) -> None:
        if message.qos:
            self._owed.append(message)
            self.settled.clear()
            self._arrived.set()

    async def keep_sending(self, acknowledge: Callable[[aiomqtt.Message], None]) -> None:
        while await self._arrived.wait():
            self._arrived.clear()
            messages, self._owed = self._owed, []
            await self._until_stored()
            for message in messages:
                acknowledge(message)
            if not self._owed:
                self.settled.set()
            await asyncio.sleep(_PAUSE_S)
