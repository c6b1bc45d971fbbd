"""Who may look, and who may act."""

import base64
from contextlib import suppress
from pathlib import Path

from aiohttp import hdrs, web

from counterpoise.adapters.net.http import is_loopback
from counterpoise.bot.config.monitoring import Address, WebSettings, split_authority
from counterpoise.bot.monitoring.web.tokens import TokenHolder, WebTokens
from counterpoise.market.errors import InputError


class Access:
    def __init__(self, settings: WebSettings, address: Address, state_folder: Path) -> None:
        exposed = not is_loopback(address.host)
        if exposed and not (settings.token or settings.tokens):
            raise InputError(
                f"Listening on {address.host} lets other machines in, so it needs a token. Add "
                'token = { env = "POISE_WEB_TOKEN" } under [web], or listen on 127.0.0.1.'
            )
        self.tokens = WebTokens(settings, None if exposed else state_folder)
        self.token_place = self.tokens.place
        named = filter(None, map(split_authority, settings.allowed_hosts))
        self._hosts = {host for host, _ in named} | {address.host} - {"0.0.0.0", "::"}
        has_viewers = any(each.role == "view" for each in settings.tokens.values())
        self.private = exposed or has_viewers or bool(settings.allowed_hosts)
        """Whether viewing needs the token. Further host names suggest a proxy in front."""

    def check_view(self, request: web.Request) -> None:
        if not self.private:
            self._check_host(request)
        elif not self._holder(request):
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
        if not (holder := self._holder(request)):
            raise web.HTTPUnauthorized(
                text="The token is missing or wrong.", headers={hdrs.WWW_AUTHENTICATE: "Bearer"}
            )
        if not holder.operates:
            raise web.HTTPForbidden(text=f"The token of {holder.name} may only view.")

    def name_of(self, request: web.Request) -> str:
        """Whose token passed `check_control`."""
        holder = self._holder(request)
        return holder.name if holder else ""

    def visitor(self, request: web.Request) -> dict[str, object]:
        """`signed_in` says that the browser already sends a token that may act."""
        holder = self._holder(request)
        role = holder and ("operate" if holder.operates else "view")
        signed_in = self.private and role == "operate"
        return {"signed_in": signed_in, "user": holder and holder.name, "role": role}

    def _check_host(self, request: web.Request) -> None:
        """Another site can point its own name at this machine, and so become our origin."""
        host, _ = split_authority(request.headers.get(hdrs.HOST, "")) or ("", None)
        reached_at = request.get_extra_info("sockname", (None,))[0]
        if not (is_loopback(host) or host in self._hosts or host == reached_at):
            raise web.HTTPForbidden(
                text="This host name is not expected. Add it to allowed_hosts under [web]."
            )

    def _holder(self, request: web.Request) -> TokenHolder | None:
        scheme, _, credentials = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        given = b""
        with suppress(ValueError):
            if scheme.lower() == "bearer":
                given = credentials.strip().encode("ascii")
            elif scheme.lower() == "basic":
                given = base64.b64decode(credentials).partition(b":")[2]
        return self.tokens.holder_of(given)
