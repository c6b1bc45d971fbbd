"""Access tokens from Nord Pool's sign-on service, by the password grant."""

import asyncio
import base64
import re
import time
from collections import deque
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

import msgspec

from counterpoise.adapters.net.http import LoginRefused, RequestFailed, request

if TYPE_CHECKING:
    import aiohttp

_RENEW_EARLY_S = 300.0
_REPLY_LIMIT = 2**16
_ERROR_CODE = re.compile(rb'"error"\s*:\s*"((?:invalid|unauthorized|unsupported)_[a-z_]+)"')


@dataclass(frozen=True, slots=True)
class Login:
    url: str
    client_id: str
    scope: str
    username: str
    password: str = field(repr=False)
    client_secret: str = field(repr=False)


class _Grant(msgspec.Struct):
    # The token goes into headers, where a space or a line break would start something else.
    access_token: Annotated[str, msgspec.Meta(pattern=r"\A[!-~]+\Z")]
    expires_in: Annotated[float, msgspec.Meta(gt=0)]


class _Claims(msgspec.Struct):
    exp: float


class Tokens:
    """Keeps one token, and replaces it five minutes before it expires, or at half its life."""

    def __init__(self, login: Login, refused_pause_s: float = 0.0) -> None:
        """A login that is refused twice running is then tried only once in each pause."""
        self._login = login
        self._refused_pause_s = refused_pause_s
        self._refusal: LoginRefused | None = None
        self._retry_at = 0.0
        self._basic = base64.b64encode(f"{login.client_id}:{login.client_secret}".encode()).decode()
        self._issued: deque[str] = deque(maxlen=3)
        self._renew_at = 0.0
        self._fetching = asyncio.Lock()

    @property
    def secrets(self) -> list[str]:
        """The secrets to redact from a server's text before it is shown."""
        return [*self._issued, self._basic, self._login.password, self._login.client_secret]

    @property
    def renew_in_s(self) -> float:
        return max(0.0, self._renew_at - time.monotonic())

    async def get(self, session: "aiohttp.ClientSession") -> str:
        """A token that is not about to expire. Raises RequestFailed."""
        async with self._fetching:
            if not self.renew_in_s:
                asked_at = time.monotonic()
                grant = await self._fetch_sparingly(session)
                life_s = _life_s(grant)
                self._issued.append(grant.access_token)
                self._renew_at = asked_at + max(life_s - _RENEW_EARLY_S, life_s / 2)
            return self._issued[-1]

    def forget(self) -> None:
        """A server has refused the token, so fetch another next time."""
        self._renew_at = 0.0

    async def _fetch_sparingly(self, session: "aiohttp.ClientSession") -> _Grant:
        if self._refusal and time.monotonic() < self._retry_at:
            raise self._refusal.with_traceback(None)
        try:
            grant = await self._fetch(session)
        except LoginRefused as refusal:
            if self._refusal:
                self._retry_at = time.monotonic() + self._refused_pause_s
            self._refusal = refusal
            raise
        self._refusal = None
        return grant

    async def _fetch(self, session: "aiohttp.ClientSession") -> _Grant:
        login = self._login
        reply = await request(
            session,
            "POST",
            login.url,
            secrets=self.secrets,
            limit=_REPLY_LIMIT,
            headers={"Authorization": f"Basic {self._basic}"},
            data={
                "grant_type": "password",
                "scope": login.scope,
                "username": login.username,
                "password": login.password,
            },
        )
        # Only an error's code is shown: the rest may echo the password in a spelling of its own.
        code = _ERROR_CODE.search(reply.body)
        if reply.status in (400, 401, 403):
            cause = code[1].decode() if code else f"status {reply.status}"
            raise LoginRefused(
                f"{reply.place} refused the login of {login.username} ({cause}). "
                "Check the username, the password and the client secret.",
                status=reply.status,
                sent=False,
            )
        if reply.status != 200:
            raise RequestFailed(
                f"{reply.place} answered {reply.status}",
                status=reply.status,
                retry_after_s=reply.retry_after_s,
                sent=False,
            )
        try:
            return msgspec.json.decode(reply.body, type=_Grant, strict=False)
        except (ValueError, msgspec.DecodeError, RecursionError):
            raise RequestFailed(f"{reply.place} did not answer with a token", sent=False) from None


def _life_s(grant: _Grant) -> float:
    """The shorter of the stated life and the token's own expiry, if our clock agrees with that."""
    try:
        payload = base64.urlsafe_b64decode(grant.access_token.split(".")[1] + "==")
        claimed_s = msgspec.json.decode(payload, type=_Claims).exp - time.time()
    except (IndexError, ValueError, msgspec.DecodeError, RecursionError):
        return grant.expires_in
    return min(grant.expires_in, claimed_s) if claimed_s > 0 else grant.expires_in
