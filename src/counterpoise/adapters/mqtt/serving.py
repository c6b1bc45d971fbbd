"""What every long-lived connection does: it subscribes, runs its jobs, and says goodbye."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping
from contextlib import suppress
from typing import Any

import aiomqtt

from counterpoise.adapters.mqtt.send_queue import ignore_outcome

_FAREWELL_S = 2.0


async def subscribe(client: aiomqtt.Client, qos_by_topic: Mapping[str, int]) -> None:
    codes = await client.subscribe(list(qos_by_topic.items()))
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError  # On Python 3.11, aiomqtt's waits can swallow it.
    if any(getattr(code, "is_failure", False) for code in codes):
        raise aiomqtt.MqttError(f"it refuses a subscription to {' or '.join(qos_by_topic)}")


async def run_jobs(
    jobs: Iterable[Coroutine[Any, Any, None]], farewell: Callable[[], Awaitable[object]]
) -> None:
    """Until one fails. If this is cancelled, they go on for a moment, while `farewell` runs."""
    tasks = [asyncio.create_task(job) for job in jobs]
    failure = asyncio.gather(*tasks)
    failure.add_done_callback(ignore_outcome)
    try:
        await asyncio.shield(failure)
    except asyncio.CancelledError:
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                await farewell()
        raise
    finally:
        for task in tasks:
            task.cancel()
