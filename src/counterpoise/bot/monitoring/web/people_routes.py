"""What people have traded and paused. Their actions come by `/api/actions/NAME`."""

from aiohttp import web

from counterpoise.bot.monitoring.people import hand_trade_rows, takeover_rows
from counterpoise.bot.monitoring.ports import Daemon
from counterpoise.market.instants import DAY

_SHOWN_MS = 2 * DAY
"""How long after its delivery a trade is listed."""


class PeopleRoutes:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/trades", self._trades), web.get("/api/pauses", self._pauses)]

    async def _trades(self, request: web.Request) -> web.Response:
        ledger, since = self._daemon.engine.ledger, self._daemon.now() - _SHOWN_MS
        recent = ((key, fill) for key, fill in ledger.fills.items() if fill.contract.end > since)
        standing = (fill for key, fill in recent if key not in ledger.cancelled)
        return web.json_response(hand_trade_rows(standing))

    async def _pauses(self, request: web.Request) -> web.Response:
        engine = self._daemon.engine
        return web.json_response(takeover_rows(engine.takeovers.in_force, engine.market))
