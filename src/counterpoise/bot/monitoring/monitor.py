"""All that watches a running bot: the dashboard, the metrics and the webhook."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from counterpoise.adapters.net.http import is_loopback
from counterpoise.bot.config.monitoring import Address, AlertSettings, WebSettings
from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.monitoring.daily_summary import DailySummary
from counterpoise.bot.monitoring.graded_profit import RECALL_MS, recall_index_trades
from counterpoise.bot.monitoring.metrics import Metrics
from counterpoise.bot.monitoring.ports import Daemon
from counterpoise.bot.monitoring.recent import RecentFacts
from counterpoise.bot.monitoring.web.access import Access
from counterpoise.bot.monitoring.web.server import Routes, serving
from counterpoise.bot.monitoring.web.tls import server_context
from counterpoise.bot.monitoring.webhook import Webhook
from counterpoise.market.instants import Instant

log = logging.getLogger(__name__)

_LAG_PROBE_S = 0.25


class Monitor:
    def __init__(
        self,
        daemon: Daemon,
        web: WebSettings,
        alerts: AlertSettings,
        state_folder: Path,
        listen: Address | None,
    ) -> None:
        self._daemon = daemon
        self._listen = listen
        self._state_folder = state_folder
        self._access = Access(web, listen, state_folder) if listen else None
        self._tls = server_context(web) if listen else None
        if listen and not (self._tls or is_loopback(listen.host)):
            log.warning("Tokens reach %s in clear text. Set cert_file under [web].", listen.host)
        self._webhook = None
        if alerts.webhook_url:
            title, market = daemon.profile.title, daemon.engine.market.key
            self._webhook = Webhook(
                alerts.webhook_url, title=title, market=market, run=daemon.profile.kind
            )
        self._recent = RecentFacts()
        self._metrics = Metrics(
            daemon, self._recent, self._webhook.outcomes if self._webhook else {}
        )

    @property
    def token_place(self) -> str:
        """Where the token for halt and resume is, in words."""
        return self._access.token_place if self._access else ""

    def restore(self, facts: Iterable[Fact]) -> None:
        """Show facts from before a restart, without counting or announcing them again."""
        for fact in facts:
            self._recent.add(fact)
            self._metrics.restore(fact)
            if self._webhook:
                self._webhook.restore(fact)

    def recall_drift(self, journal: Journal, now: Instant) -> None:
        """The profit windows reach further back than the facts that are restored."""
        recall_index_trades(journal, self._recent.index_trades, now - RECALL_MS)

    def observe(self, fact: Fact) -> None:
        try:
            if self._webhook:
                self._webhook.observe(fact)
            self._recent.add(fact)
            self._metrics.observe(fact)
        except Exception:
            # A fault in watching must not come between an order's intent and its sending.
            log.exception("Could not monitor a %s", type(fact).__name__)

    def decision_took(self, seconds: float) -> None:
        self._metrics.decision_latency.observe(seconds)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[str | None]:
        """Yields the dashboard's URL, if there is one."""
        async with AsyncExitStack() as stack:
            url = None
            if self._webhook:
                await stack.enter_async_context(self._webhook.running())
                summary = DailySummary(self._daemon, self._webhook, self._state_folder)
                await stack.enter_async_context(summary.running())
            if self._listen and self._access:
                routes = Routes(
                    self._daemon,
                    self._access,
                    self._recent,
                    self._metrics.registry,
                    self._state_folder,
                )
                url = await stack.enter_async_context(serving(routes, self._listen, self._tls))
                stack.callback(asyncio.create_task(self._probe_lag()).cancel)
            yield url

    async def _probe_lag(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            due = loop.time() + _LAG_PROBE_S
            await asyncio.sleep(_LAG_PROBE_S)
            self._metrics.loop_lag.observe(max(loop.time() - due, 0))
