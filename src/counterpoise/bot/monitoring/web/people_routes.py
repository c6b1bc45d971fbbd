"""What people have traded and paused. Their actions come by `/api/actions/NAME`."""

import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from counterpoise.adapters.tables.options import without_flags
from counterpoise.bot.journal.action_requests import MAX_SENT_BYTES
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.bot.monitoring.people import hand_trade_rows, takeover_rows
from counterpoise.bot.monitoring.ports import Daemon
from counterpoise.bot.office.hand_trade_files import RowDefaults, TradeFile, read_trade_file
from counterpoise.bot.office.reconcile.stated import StatedTerms
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY
from counterpoise.market.rules import Market

_SHOWN_MS = 2 * DAY
"""How long after its delivery a trade is listed."""


class PeopleRoutes:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/trades", self._trades),
            web.post("/api/trades/read", self._read),
            web.get("/api/pauses", self._pauses),
        ]

    async def _read(self, request: web.Request) -> web.Response:
        """Books nothing. A person looks at the answer, and sends it on as `trade_import`."""
        query, market = request.query, self._daemon.engine.market
        body = await request.clone(client_max_size=MAX_SENT_BYTES).read()
        defaults = RowDefaults(query.get("purpose", ""), query.get("trader", ""))
        if defaults.purpose not in ("", "hedge", "own"):
            raise web.HTTPBadRequest(text="The purpose is hedge or own.")
        try:
            found = await asyncio.to_thread(_read_upload, body, market, defaults)
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.json_response({"trades": to_json(found.trades, market), "notes": found.notes})

    async def _trades(self, request: web.Request) -> web.Response:
        ledger, since = self._daemon.engine.ledger, self._daemon.now() - _SHOWN_MS
        recent = ((key, fill) for key, fill in ledger.fills.items() if fill.contract.end > since)
        standing = (fill for key, fill in recent if key not in ledger.cancelled)
        return web.json_response(hand_trade_rows(standing))

    async def _pauses(self, request: web.Request) -> web.Response:
        engine = self._daemon.engine
        return web.json_response(takeover_rows(engine.takeovers.in_force, engine.market))


def _read_upload(body: bytes, market: Market, defaults: RowDefaults) -> TradeFile:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "upload")).write_bytes(body)
        try:
            return read_trade_file(path, market, StatedTerms(), defaults)
        except InputError as error:
            raise InputError(without_flags(error).replace(str(path), "The file")) from None
