"""Who may look, and who may halt and resume."""

import base64
import hmac
import os
import secrets
from contextlib import suppress
from pathlib import Path

from aiohttp import hdrs, web

from counterpoise.adapters.net.http import is_loopback
from counterpoise.adapters.net.secrets import Secret
from counterpoise.bot.config.monitoring import Address, WebSettings, split_authority
from counterpoise.market.errors import InputError

TOKEN_FILE = "web-token"
MIN_TOKEN_CHARS = 16


class Access:
    def __init__(self, settings: WebSettings, address: Address, state_folder: Path) -> None:
        exposed = not is_loopback(address.host)
        if exposed and settings.token is None:
            raise InputError(
                f"Listening on {address.host} lets other machines in, so it needs a token. Add "
                'token = { env = "POISE_WEB_TOKEN" } under [web], or listen on 127.0.0.1.'
            )
        source = settings.token or _generated(state_folder / TOKEN_FILE)
        self.token_place = (
            f"the file {source.file}" if source.file else f"the environment variable {source.env}"
        )
        self._token = _checked(source.read("the dashboard's token"), self.token_place)
        named = filter(None, map(split_authority, settings.allowed_hosts))
        self._hosts = {host for host, _ in named} | {address.host} - {"0.0.0.0", "::"}
        self.private = exposed or bool(settings.allowed_hosts)
        """Whether viewing needs the token. Further host names suggest a proxy in front."""

    def check_view(self, request: web.Request) -> None:
        if not self.private:
            self._check_host(request)
        elif not self._has_token(request):
            raise web.HTTPUnauthorized(
                text="Give the token as a bearer token, or as the password with any user name.",
                headers={hdrs.WWW_AUTHENTICATE: 'Basic realm="Counterpoise"'},
            )

    def check_control(self, request: web.Request) -> None:
        self._check_host(request)
        origin = request.headers.get(hdrs.ORIGIN)
        own = origin is None or origin.lower() in (
            f"{scheme}://{request.host.lower()}" for scheme in ("http", "https")
        )
        if not own or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            raise web.HTTPForbidden(text="Control is refused from another origin.")
        if not self._has_token(request):
            raise web.HTTPUnauthorized(
                text="The token is missing or wrong.", headers={hdrs.WWW_AUTHENTICATE: "Bearer"}
            )

    def name_of(self, request: web.Request) -> str:
        """Of the token that passed `check_control`."""
        return "operator"

    def _check_host(self, request: web.Request) -> None:
        """Another site can point its own name at this machine, and so become our origin."""
        host, _ = split_authority(request.headers.get(hdrs.HOST, "")) or ("", None)
        reached_at = request.get_extra_info("sockname", (None,))[0]
        if not (is_loopback(host) or host in self._hosts or host == reached_at):
            raise web.HTTPForbidden(
                text="This host name is not expected. Add it to allowed_hosts under [web]."
            )

    def _has_token(self, request: web.Request) -> bool:
        scheme, _, credentials = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        given = b""
        with suppress(ValueError):
            if scheme.lower() == "bearer":
                given = credentials.strip().encode("ascii")
            elif scheme.lower() == "basic":
                given = base64.b64decode(credentials).partition(b":")[2]
        return hmac.compare_digest(given, self._token)


def _generated(path: Path) -> Secret:
    """Kept across restarts, so that an open dashboard can still halt the bot."""
    if not path.exists() or not path.stat().st_size:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(secrets.token_urlsafe(24) + "\n")
    path.chmod(0o600)
    return Secret(file=str(path.resolve()))


def _checked(token: str, place: str) -> bytes:
    if len(token) < MIN_TOKEN_CHARS or not all("!" <= letter <= "~" for letter in token):
        raise InputError(
            f"The dashboard's token, in {place}, must be {MIN_TOKEN_CHARS} or more ASCII "
            "characters with no spaces. `openssl rand -hex 24` makes one."
        )
    return token.encode()
