"""The dashboard's tokens: whose each is, and whether it may act."""

import hmac
import os
import secrets
from pathlib import Path
from typing import NamedTuple

from counterpoise.adapters.net.secrets import Secret
from counterpoise.bot.config.monitoring import SHARED_TOKEN_NAME, NamedToken, WebSettings
from counterpoise.market.errors import InputError

TOKEN_FILE = "web-token"
MIN_TOKEN_CHARS = 16


class TokenHolder(NamedTuple):
    name: str
    operates: bool


class WebTokens:
    def __init__(self, settings: WebSettings, generate_in: Path | None) -> None:
        """If no token may operate, one that may is made in `generate_in`."""
        named = dict(settings.tokens)
        if settings.token:
            named[SHARED_TOKEN_NAME] = NamedToken(settings.token, "operate")
        if generate_in and all(each.role == "view" for each in named.values()):
            named[SHARED_TOKEN_NAME] = NamedToken(_generated(generate_in / TOKEN_FILE), "operate")
        shared = named.get(SHARED_TOKEN_NAME)
        self.place = _place(shared.token) if shared else "the places that [web.tokens] names"
        self._holders: dict[str, TokenHolder] = {}
        for name, each in named.items():
            whose = "the dashboard's token" + ("" if each is shared else f" for {name}")
            token = _checked(each.token.read(whose), _place(each.token))
            if other := self._holders.get(token):
                raise InputError(f"{other.name} and {name} have one token. Give each their own.")
            self._holders[token] = TokenHolder(name, each.role == "operate")

    def holder_of(self, given: bytes) -> TokenHolder | None:
        found = [h for t, h in self._holders.items() if hmac.compare_digest(given, t.encode())]
        return found[0] if found else None

    def is_in(self, text: bytes) -> bool:
        return any(token.encode() in text for token in self._holders)


def _place(source: Secret) -> str:
    return f"the file {source.file}" if source.file else f"the environment variable {source.env}"


def _generated(path: Path) -> Secret:
    """Kept across restarts, so that an open dashboard can still halt the bot."""
    if not path.exists() or not path.stat().st_size:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(secrets.token_urlsafe(24) + "\n")
    path.chmod(0o600)
    return Secret(file=str(path.resolve()))


def _checked(token: str, place: str) -> str:
    if len(token) < MIN_TOKEN_CHARS or not all("!" <= letter <= "~" for letter in token):
        raise InputError(
            f"The dashboard's token, in {place}, must be {MIN_TOKEN_CHARS} or more ASCII "
            "characters with no spaces. `openssl rand -hex 24` makes one."
        )
    return token
