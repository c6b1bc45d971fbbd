"""The `[feeds.mqtt]` table, and the topics that follow from it."""

from typing import Annotated

from msgspec import Meta

from counterpoise.adapters.net.http import is_loopback
from counterpoise.adapters.net.secrets import Secret
from counterpoise.market.rules import Market
from counterpoise.market.settings import Settings


class Mqtt(Settings, frozen=True):
    host: Annotated[str, Meta(pattern=r"\A[\w.:-]{1,253}\Z")] = "127.0.0.1"
    """The broker's name or address."""
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    """By default 8883 with TLS, and 1883 without."""
    tls: bool | None = None
    """By default on, except for a loopback host without certificate files."""
    ca_file: str | None = None
    """The certificates to trust in place of the system's."""
    cert_file: str | None = None
    """Our own certificate, for a broker that asks for one."""
    key_file: str | None = None
    """Its private key, if that is not in the same file."""
    username: str | None = None
    """Our name at the broker."""
    password: Secret | None = None
    """Its password."""
    client_id: Annotated[str, Meta(pattern=r"\A[\w.-]{1,64}\Z")] = "poise"
    """Names the persistent session and the outgoing topics. Each bot needs its own."""
    prefix: Annotated[str, Meta(pattern=r"\A[\w.-]+(/[\w.-]+)*\Z", max_length=200)] = "poise"
    """The first levels of every topic."""
    keepalive_seconds: Annotated[int, Meta(ge=1, le=600)] = 15
    """A silent connection is given up after about twice this."""
    actions: tuple[Annotated[str, Meta(pattern=r"\A[\w-]{1,64}\Z")], ...] = ()
    """Those that the bot takes from the broker, by name. By default, none."""
    rehearsal: bool = False
    """Take only the messages of `poise publish`, and follow their clock."""

    def __post_init__(self) -> None:
        if ":" in self.host and self.host.count(":") < 2:
            raise ValueError("give the host without a scheme or port, and the port as `port`")
        if self.password and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.tls is False and (self.ca_file or self.cert_file):
            raise ValueError("certificate files need tls = true")

    @property
    def uses_tls(self) -> bool:
        if self.tls is None:
            return bool(self.ca_file or self.cert_file) or not is_loopback(self.host)
        return self.tls

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.uses_tls else 1883)

    def root(self, market: Market) -> str:
        return f"{self.prefix}/{market.key.replace('/', '-')}"
