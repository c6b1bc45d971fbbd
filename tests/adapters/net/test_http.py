import asyncio
import socket
import traceback

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from counterpoise.adapters.net.backoff import Backoff
from counterpoise.adapters.net.http import RequestFailed, check_url, open_session, request

SECRET = "s3cr/et+key"


async def answer(incoming):
    match incoming.match_info["how"]:
        case "echo":
            text = f"bad key\n{incoming.query['key']}"
            return web.Response(status=429, text=text, headers={"Retry-After": "7"})
        case "bomb":
            response = web.Response(body=bytes(4_000_000))
            response.enable_compression(web.ContentCoding.gzip)
            return response
        case "moved":
            raise web.HTTPFound("/echo")
        case "garbled":
            incoming.transport.write(b"not HTTP\r\n\r\n")
            incoming.transport.close()
            return web.Response()
    return await asyncio.Future()


async def failure_of(url, **options):
    async with open_session() as session:
        with pytest.raises(RequestFailed) as caught:
            params = {"key": SECRET}
            (await request(session, "GET", url, params=params, secrets=[SECRET], **options)).ok()
    assert "s3cr" not in "".join(traceback.format_exception(caught.value))
    assert caught.value.__context__ is None
    return caught.value


@pytest.fixture
async def base():
    app = web.Application()
    app.router.add_get("/{how}", answer)
    async with TestServer(app, host="127.0.0.1") as server:
        yield str(server.make_url(""))


async def test_an_echoed_secret_is_masked(base):
    failure = await failure_of(f"{base}/echo")
    assert str(failure).endswith("/echo answered 429: bad key ***")
    assert (failure.status, failure.retry_after_s) == (429, 7)


async def test_the_size_limit_applies_after_decompression(base):
    assert "larger than the limit" in str(await failure_of(f"{base}/bomb", limit=100_000))


async def test_a_redirect_is_not_followed(base):
    assert (await failure_of(f"{base}/moved")).status == 302


@pytest.mark.parametrize("how", ["silent", "garbled"])
async def test_a_request_with_no_reply_may_have_arrived(base, how):
    failure = await failure_of(f"{base}/{how}", timeout_s=0.3)
    assert (failure.status, failure.sent) == (None, True)


async def test_a_refused_connection_sent_nothing():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        assert not (await failure_of(f"http://127.0.0.1:{reserved.getsockname()[1]}/")).sent


@pytest.mark.parametrize(
    "url",
    ["host/path", "ftp://a.test", "https://u:p@a.test", "https://a.test?k=1", "http://a.test"],
)
def test_an_unfit_address_is_refused(url):
    with pytest.raises(ValueError, match="address"):
        check_url(url, carries_secret=True)


def test_delays_grow_to_a_ceiling_and_start_again():
    backoff = Backoff(1, 8)
    delays = [backoff.next_delay() for _ in range(2000)]
    assert delays[0] <= 1 < delays[1] <= 2 < delays[2] <= 4
    assert all(6 <= delay <= 8 for delay in delays[3:])
    backoff.reset()
    assert backoff.next_delay() <= 1
