import asyncio
import base64
from contextlib import asynccontextmanager

import pytest
from yarl import URL

from counterpoise.adapters.net.http import RequestFailed, open_session, request
from counterpoise.adapters.net.proxy import proxy_for


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in ("http_proxy", "https_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@asynccontextmanager
async def proxy(status):
    """It forwards nothing, and answers for itself."""
    heard = []

    async def answer(reader, writer):
        heard.append((await reader.readuntil(b"\r\n\r\n")).decode())
        writer.write(f"HTTP/1.1 {status} X\r\nContent-Length: 2\r\n\r\nhi".encode())
        await writer.drain()
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}", heard


async def test_a_request_goes_through_the_proxy(monkeypatch):
    async with proxy(200) as (address, heard), open_session() as session:
        monkeypatch.setenv("HTTP_PROXY", address)
        assert (await request(session, "GET", "http://feed.invalid/prices")).ok() == b"hi"
    assert heard[0].startswith("GET http://feed.invalid/prices ")


async def test_a_proxy_gets_its_password_and_no_error_shows_it(monkeypatch):
    async with proxy(407) as (address, heard), open_session() as session:
        monkeypatch.setenv("HTTPS_PROXY", f"http://desk:hunter2@{address}")
        with pytest.raises(RequestFailed, match="The proxy answered 407") as refused:
            await request(session, "GET", "https://feed.invalid/x", params={"key": "k3y"})
        with pytest.raises(Exception, match="407") as socket_refused:
            await session.ws_connect("wss://exchange.invalid/x")
    assert not refused.value.sent
    assert "hunter2" not in f"{refused.value} {socket_refused.value!r}"
    assert [text.split()[1] for text in heard] == ["feed.invalid:443", "exchange.invalid:443"]
    assert base64.b64encode(b"desk:hunter2").decode() in heard[0]
    assert "k3y" not in heard[0]


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "inside.invalid", "a.inside.invalid"])
def test_loopback_and_listed_hosts_go_direct(monkeypatch, host):
    monkeypatch.setenv("HTTPS_PROXY", "http://127.0.0.1:1")
    monkeypatch.setenv("NO_PROXY", "other.invalid, inside.invalid")
    assert proxy_for(URL(f"https://{host}/")) is None
    assert proxy_for(URL("https://outside.invalid/")) == URL("http://127.0.0.1:1")


async def test_a_proxy_of_another_kind_is_named_and_not_bypassed(monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", "socks5://desk:hunter2@127.0.0.1:1")
    async with open_session() as session:
        with pytest.raises(RequestFailed, match=r"^HTTPS_PROXY must be [^@]*$"):
            await request(session, "GET", "https://feed.invalid/")
