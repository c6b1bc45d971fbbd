"""Posts alerts to a webhook, for a desk that runs no Prometheus."""

import asyncio
import html
import logging
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from urllib.parse import urlsplit

import aiohttp

from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.net.http import RequestFailed, is_loopback, open_session, request
from counterpoise.adapters.net.secrets import Secret
from counterpoise.bot.engine.facts import AlertRaised, Fact, Mode, ModeChanged
from counterpoise.market.errors import InputError
from counterpoise.market.instants import to_iso

log = logging.getLogger(__name__)

PAUSE_S = 1.0
"""Between posts. Chat services allow about one a second."""
_ATTEMPTS = 10
_FLUSH_S = 3
_TIMEOUT_S = 10
_MAX_MESSAGE = 2000
_MAX_WAIT_S = 300


class Webhook:
    """Holds the newest unsent alert of each kind, so that a flood of one cannot bury another."""

    def __init__(self, url: Secret, *, title: str, market: str, run: str) -> None:
        self._url = _checked(url.read("the webhook's URL"))
        self._sender = {"title": title, "market": market, "run": run}
        self._waiting: dict[str, tuple[AlertRaised, int]] = {}
        self._wake, self._idle = asyncio.Event(), asyncio.Event()
        self._idle.set()
        self._mode = Mode.TRADING
        self.outcomes: Counter[str] = Counter(sent=0, failed=0)

    def restore(self, fact: Fact) -> None:
        """Remember the mode from before a restart, so that its lifting is announced."""
        if isinstance(fact, ModeChanged):
            self._mode = fact.mode

    def observe(self, fact: Fact) -> None:
        if isinstance(fact, ModeChanged):
            before, self._mode = self._mode, fact.mode
            if (before, fact.mode) == (Mode.REDUCE_ONLY, Mode.TRADING):
                fact = AlertRaised(fact.at, "recovered", "Reduce-only has lifted.")
        if isinstance(fact, AlertRaised):
            # Moving it to the back keeps "halted" and "resumed" in their true order.
            _, count = self._waiting.pop(fact.kind, (fact, 0))
            self._waiting[fact.kind] = fact, count + 1
            self._idle.clear()
            self._wake.set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with open_session() as session:
            task = asyncio.create_task(self._send_all(session))
            try:
                yield
            finally:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._idle.wait(), _FLUSH_S)
                task.cancel()
                await asyncio.wait([task])

    async def post(self, alert: AlertRaised, figures: Mapping[str, object]) -> bool:
        """Send one message apart from the alerts, where no later one replaces it. Did it arrive?"""
        async with open_session() as session:
            delivered = await self._deliver(session, {**figures, **self._body(alert, 1)})
        self.outcomes["sent" if delivered else "failed"] += 1
        return delivered

    async def _send_all(self, session: aiohttp.ClientSession) -> None:
        while await self._wake.wait():
            alert, count = self._waiting.pop(next(iter(self._waiting)))
            delivered = await self._deliver(session, self._body(alert, count))
            self.outcomes["sent" if delivered else "failed"] += 1
            if not self._waiting:
                self._wake.clear()
                self._idle.set()
            await asyncio.sleep(PAUSE_S)

    def _body(self, alert: AlertRaised, count: int) -> dict[str, str | int]:
        message = alert.message[:_MAX_MESSAGE]
        text = f"[{self._sender['run']}] {self._sender['title']}: {message}"
        return {
            # Chat services read <...> as a link or a mention, and decode these entities.
            "text": html.escape(text, quote=False),
            "kind": alert.kind,
            "message": message,
            "at": to_iso(alert.at),
            "count": count,
            **self._sender,
        }

    async def _deliver(self, session: aiohttp.ClientSession, body: Mapping[str, object]) -> bool:
        backoff = Backoff(PAUSE_S)
        while True:
            # Neither the error's text nor the reply is logged: both may quote the URL.
            try:
                reply = await request(session, "POST", self._url, json=body, timeout_s=_TIMEOUT_S)
            except RequestFailed:
                problem, wait_s = "gave no answer", 0.0
            else:
                if 200 <= reply.status < 300:
                    return True
                problem, wait_s = f"answered {reply.status}", reply.retry_after_s
                if reply.status < 500 and reply.status not in (408, 429):
                    break
            if backoff.failures + 1 == _ATTEMPTS:
                break
            await asyncio.sleep(max(backoff.next_delay(), min(wait_s, _MAX_WAIT_S)))
        log.error("The webhook %s, so the %s alert was not delivered", problem, body["kind"])
        return False


def _checked(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url)
        private = parts.scheme == "https" or (
            parts.scheme == "http" and is_loopback(parts.hostname or "")
        )
        if private and parts.hostname and parts.port != 0:
            return url
    raise InputError(
        "alerts.webhook_url must hold an address that starts with https://, "
        "or with http:// for this machine."
    )
