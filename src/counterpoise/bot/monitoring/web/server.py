"""The HTTP routes: the dashboard and its API, control, metrics and health."""

import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from ssl import SSLContext

import msgspec
from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from counterpoise.bot.config.monitoring import Address
from counterpoise.bot.journal.action_requests import (
    ACTIONS,
    MAX_SENT_BYTES,
    read_request,
    sent_fields,
)
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.bot.monitoring.halts import halt_state
from counterpoise.bot.monitoring.ports import Daemon
from counterpoise.bot.monitoring.recent import RecentFacts
from counterpoise.bot.monitoring.web.access import Access
from counterpoise.bot.monitoring.web.downloads import BlotterDownloads
from counterpoise.bot.monitoring.web.farewell import Farewell
from counterpoise.bot.monitoring.web.people_routes import PeopleRoutes
from counterpoise.bot.monitoring.web.plotly_file import plotly_script
from counterpoise.bot.monitoring.web.state import dashboard_state, explanation
from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import from_iso

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 4096
_ACTIONS_SHOWN = 100

_ASSETS = Path(__file__).parent / "assets"
_CONTENT_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
_OPEN_PATHS = ("/healthz", "/readyz")
_HEADERS = {
    # plotly sets inline styles.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
    "Server": "counterpoise",
}
_JSON = msgspec.json.Encoder(decimal_format="number", enc_hook=lambda number: number.item())

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Routes:
    def __init__(
        self,
        daemon: Daemon,
        access: Access,
        recent: RecentFacts,
        registry: CollectorRegistry,
        state_folder: Path,
    ) -> None:
        self._daemon = daemon
        self._access = access
        self._recent = recent
        self._registry = registry
        self._downloads = BlotterDownloads(state_folder)
        self._farewell = Farewell(daemon, state_folder)
        self._files = {path.name: path for path in (*_ASSETS.iterdir(), plotly_script())}

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_BODY_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.on_shutdown.append(self._say_farewell)
        app.add_routes(
            [
                web.get("/", self._file),
                web.get("/assets/{name}", self._file),
                web.get("/api/state", self._state),
                web.get("/api/farewell", self._farewell.wait),
                web.get("/api/periods/{start}", self._period),
                web.get("/api/halts", self._halts),
                web.get("/api/actions", self._actions),
                web.post("/api/actions/{name}", self._act),
                web.post("/api/halt", self._act),
                web.post("/api/resume", self._act),
                web.get("/api/blotter/{sheet}", self._downloads.send),
                *PeopleRoutes(self._daemon).routes(),
                web.get("/metrics", self._metrics),
                web.get("/healthz", self._health),
                web.get("/readyz", self._readiness),
            ]
        )
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: _Handler) -> web.StreamResponse:
        """Goes by the method, so that a new route cannot be left open by mistake."""
        if request.method not in (hdrs.METH_GET, hdrs.METH_HEAD):
            self._access.check_control(request)
        elif request.path not in _OPEN_PATHS:
            self._access.check_view(request)
        try:
            return await handler(request)
        except OperationError as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None

    async def _file(self, request: web.Request) -> web.FileResponse:
        path = self._files.get(request.match_info.get("name", "index.html"))
        if path is None or path.suffix not in _CONTENT_TYPES:
            raise web.HTTPNotFound
        content_type = f"{_CONTENT_TYPES[path.suffix]}; charset=utf-8"
        return web.FileResponse(path, headers={hdrs.CONTENT_TYPE: content_type})

    async def _state(self, request: web.Request) -> web.Response:
        return _json(self._shown() | self._access.visitor(request))

    def _shown(self) -> dict[str, object]:
        return dashboard_state(self._daemon, self._recent) | halt_state(self._daemon.engine)

    async def _say_farewell(self, _: web.Application) -> None:
        await self._farewell.send(lambda ending: _JSON.encode(self._shown() | {"ending": ending}))

    async def _period(self, request: web.Request) -> web.Response:
        market = self._daemon.engine.market
        try:
            instant = from_iso(request.match_info["start"])
        except (ValueError, OverflowError):
            instant = 0
        if not EARLIEST <= instant < LATEST:
            raise web.HTTPBadRequest(text="Name the period by its start: 2024-06-01T12:30:00Z.")
        period = market.calendar.floor(instant)
        return _json(explanation(market, period, await self._daemon.explain(period)))

    async def _act(self, request: web.Request) -> web.Response:
        by, via = self._access.name_of(request), f"web {request.remote}"
        name = request.path.rpartition("/")[2]
        if name not in ACTIONS:
            raise web.HTTPNotFound(text=f"The actions are: {', '.join(ACTIONS)}.")
        if name not in ("halt", "resume"):
            request = request.clone(client_max_size=MAX_SENT_BYTES)
        if self._access.tokens.is_in(body := await request.read()):
            raise web.HTTPBadRequest(text="That holds a token, which the journal must not keep.")
        try:
            asked = read_request(name, sent_fields(body), by, via)
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        taken = await self._daemon.act(asked)
        if taken.refused:
            raise web.HTTPConflict(text=taken.message)
        engine = self._daemon.engine
        mode = {"mode": engine.fail_safe.mode, "reason": engine.fail_safe.reason}
        return _json(mode | halt_state(engine) | {"taken": to_json(taken, engine.market)})

    async def _halts(self, request: web.Request) -> web.Response:
        return _json(halt_state(self._daemon.engine))

    async def _actions(self, request: web.Request) -> web.Response:
        engine = self._daemon.engine
        return _json(to_json(list(engine.actions.taken.values())[-_ACTIONS_SHOWN:], engine.market))

    async def _metrics(self, request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))
        return web.Response(body=encode(self._registry), headers={hdrs.CONTENT_TYPE: content_type})

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _readiness(self, request: web.Request) -> web.Response:
        """Anyone may ask, so the reason is left to the dashboard."""
        if self._daemon.unready():
            return web.Response(status=503, text="not ready\n")
        return web.Response(text="ready\n")


def _json(value: object) -> web.Response:
    return web.Response(body=_JSON.encode(value), content_type="application/json")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _without_request_text(record: logging.LogRecord) -> bool:
    """aiohttp quotes a malformed request in its error, and that may hold the token."""
    if record.exc_info and isinstance(record.exc_info[1], HttpProcessingError):
        record.exc_info = None
        record.levelno, record.levelname = logging.WARNING, "WARNING"
        record.msg, record.args = "Refused a malformed HTTP request", ()
    return True


log.addFilter(_without_request_text)


@asynccontextmanager
async def serving(
    routes: Routes, address: Address, tls: SSLContext | None = None
) -> AsyncIterator[str]:
    """Yields the dashboard's URL."""
    runner = web.AppRunner(routes.application(), access_log=None, logger=log, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port, ssl_context=tls).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(
                f"Cannot listen on {address.url}: {cause}. Give another address with --listen."
            ) from None
        url = Address(address.host, runner.addresses[0][1]).url
        yield url.replace("http:", "https:", 1) if tls else url
    finally:
        await runner.cleanup()
