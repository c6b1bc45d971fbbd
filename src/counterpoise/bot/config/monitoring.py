"""The `[web]` and `[alerts]` sections, and the address to listen on."""

import re
from typing import Literal, NamedTuple

from counterpoise.adapters.net.secrets import Secret
from counterpoise.market.errors import InputError
from counterpoise.market.settings import Settings

_HOST = r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))"
_AUTHORITY = re.compile(rf"{_HOST}(?::(?P<port>[0-9]{{1,5}}))?")
_TOKEN_NAME = re.compile(r"[\w.@-]{1,64}")
_MOST_TOKENS = 100

SHARED_TOKEN_NAME = "operator"
"""Whom the journal names for `token`, and for one that is generated."""


class NamedToken(Settings, frozen=True):
    token: Secret
    role: Literal["view", "operate"]


class WebSettings(Settings, frozen=True):
    token: Secret | None = None
    """Allows every action. On loopback, one is generated if this is left out."""
    allowed_hosts: tuple[str, ...] = ()
    """Further names that a browser may use for the bot. With any, viewing needs the token too."""
    tokens: dict[str, NamedToken] = {}
    """By the name that the journal gives to whoever uses each."""
    cert_file: str | None = None
    """A PEM certificate, with its chain. With one, everything is served over TLS."""
    key_file: str | None = None
    """Its private key, if that is not in the same file."""

    def __post_init__(self) -> None:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if len(self.tokens) > _MOST_TOKENS:
            raise ValueError(f"there may be at most {_MOST_TOKENS} tokens")
        if SHARED_TOKEN_NAME in self.tokens:
            raise ValueError(f"{SHARED_TOKEN_NAME} is the shared token's name; choose another")
        if not all(map(_TOKEN_NAME.fullmatch, self.tokens)):
            raise ValueError("name each of `tokens` with up to 64 letters, digits and . @ _ -")
        for name in self.allowed_hosts:
            if (parts := split_authority(name)) is None or parts[1] is not None:
                raise ValueError(
                    f"allowed_hosts has {name!r}; give a name such as bot.example.com, "
                    "with no scheme, port or wildcard"
                )


class AlertSettings(Settings, frozen=True):
    webhook_url: Secret | None = None
    """Gets each alert as JSON. It is a secret, since anyone who has it can post there."""


class Address(NamedTuple):
    host: str
    port: int

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}"


def split_authority(text: str) -> tuple[str, int | None] | None:
    """The host, in lower case, and the port of `HOST` or `HOST:PORT`. None if it is neither."""
    match = _AUTHORITY.fullmatch(text.lower())
    if match is None:
        return None
    return match["ipv6"] or match["name"], int(match["port"]) if match["port"] else None


def parse_listen(text: str) -> Address:
    host, port = split_authority(text.strip()) or ("", None)
    if port is None or port > 65535:
        raise InputError(
            f"--listen has {text!r}. Give HOST:PORT, such as 127.0.0.1:8750 or [::1]:8750."
        )
    return Address(host, port)
