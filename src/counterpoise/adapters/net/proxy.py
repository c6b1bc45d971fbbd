"""The proxy that the environment names, for HTTP and WebSocket requests alike."""

import urllib.request
from typing import Any

import aiohttp
from yarl import URL

from counterpoise.adapters.net.http import is_loopback
from counterpoise.market.errors import InputError

_SCHEMES = {"ws": "http", "wss": "https"}


def proxy_for(url: URL) -> URL | None:
    """Never one for loopback, where a secret may travel unencrypted."""
    proxies = urllib.request.getproxies_environment()
    scheme = _SCHEMES.get(url.scheme, url.scheme)
    named = proxies.get(scheme)
    if not named or is_loopback(url.host or ""):
        return None
    if urllib.request.proxy_bypass(f"{url.host}:{url.port}"):
        return None
    try:
        proxy = URL(named if "://" in named else f"http://{named}")
        if proxy.scheme in ("http", "https") and proxy.host:
            return proxy
    except ValueError:
        pass
    # Its value is not shown, as it may hold a password.
    raise InputError(f"{scheme.upper()}_PROXY must be an address such as http://host:3128.")


class ProxiedRequest(aiohttp.ClientRequest):
    """In place of aiohttp's `trust_env`, which also sends the passwords in `.netrc`."""

    def __init__(self, method: str, url: URL, **options: Any) -> None:
        if proxy := proxy_for(url):
            # Apart from the address, which aiohttp quotes in its errors.
            options |= {
                "proxy": proxy.with_user(None),
                "proxy_auth": aiohttp.BasicAuth.from_url(proxy),
            }
        super().__init__(method, url, **options)
