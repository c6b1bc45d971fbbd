import asyncio
import logging
import stat
from base64 import b64encode

import pytest

from counterpoise.adapters.net.secrets import Secret
from counterpoise.bot.config.monitoring import Address, WebSettings, parse_listen
from counterpoise.bot.engine.facts import Mode
from counterpoise.bot.monitoring.web.access import Access
from counterpoise.bot.monitoring.web.tokens import TOKEN_FILE
from counterpoise.market.errors import InputError
from tests.bot import acting
from tests.bot.monitoring.web.stepped import SteppedDaemon

LOOPBACK = Address("127.0.0.1", 0)
TOKEN = "a-token-of-twenty-two"
VIEWS = ("/", "/assets/main.js", "/api/state", "/api/periods/2024-03-30T00:00:00Z", "/metrics")


@pytest.fixture
def daemon(tmp_path):
    return SteppedDaemon(tmp_path)


@pytest.mark.parametrize("action", ["halt", "resume"])
async def test_control_needs_the_token_our_origin_and_our_host(daemon, action):
    if action == "resume":
        await acting.halt(daemon, "a test", "operator")
    before, right = daemon.engine.fail_safe.mode, daemon.bearer
    refusals = [
        ({}, 401),
        ({"Authorization": "Bearer "}, 401),
        ({"Authorization": right["Authorization"][:-1]}, 401),
        ({"Authorization": "Bearer é"}, 401),
        ({"Authorization": "Basic not base64"}, 401),
        (right | {"Origin": "http://other.invalid"}, 403),
        (right | {"Origin": "http://127.0.0.1:1"}, 403),
        (right | {"Origin": "null"}, 403),
        (right | {"Sec-Fetch-Site": "same-site"}, 403),
        (right | {"Host": "other.invalid"}, 403),
        (right | {"Host": "localhost.other.invalid"}, 403),
        (right | {"Host": "other.invalid", "Origin": "http://other.invalid"}, 403),
    ]
    async with daemon.client() as client:
        for headers, status in refusals:
            assert (await client.post(f"/api/{action}", headers=headers)).status == status, headers
        assert (await client.get(f"/api/{action}", headers=right)).status == 405
        assert daemon.engine.fail_safe.mode is before
        reply = await client.post(f"/api/{action}", headers=right | {"Origin": daemon.url})
        assert (await reply.json())["mode"] == daemon.engine.fail_safe.mode != before


async def test_on_loopback_viewing_is_open_but_only_under_our_own_names(daemon):
    async with daemon.client() as client:
        for path in VIEWS:
            assert (await client.get(path)).status == 200
            assert (await client.get(path, headers={"Host": "LOCALHOST:9"})).status == 200
            assert (await client.get(path, headers={"Host": "other.invalid"})).status == 403
        policy = (await client.get("/")).headers["Content-Security-Policy"]
        assert "frame-ancestors 'none'" in policy
        assert (await client.get("/assets/..%2Faccess.py")).status == 404


async def test_a_private_server_needs_the_token_for_all_but_health(tmp_path):
    daemon = SteppedDaemon(tmp_path, 'web.allowed_hosts=["Bot.invalid"]')
    basic = b64encode(
        daemon.bearer["Authorization"].replace("Bearer ", "anyone:").encode()
    ).decode()
    async with daemon.client() as client:
        for path in VIEWS:
            assert (await client.get(path)).status == 401
            assert (await client.get(path, headers=daemon.bearer)).status == 200
            assert (
                await client.get(path, headers={"Authorization": f"Basic {basic}"})
            ).status == 200
        assert (await client.get("/healthz")).status == 200
        assert (await client.get("/readyz")).status == 503
        proxied = {"Host": "bot.invalid", "Origin": "https://bot.invalid"}
        assert (await client.post("/api/halt", headers=daemon.bearer | proxied)).status == 200


def test_listening_beyond_loopback_needs_a_configured_token_and_is_private(tmp_path, monkeypatch):
    everywhere = Address("0.0.0.0", 0)
    with pytest.raises(InputError, match=r"needs a token.*\[web\]"):
        Access(WebSettings(), everywhere, tmp_path)
    monkeypatch.setenv("WEB_TOKEN", TOKEN)
    assert Access(WebSettings(Secret(env="WEB_TOKEN")), everywhere, tmp_path).private
    assert not (tmp_path / TOKEN_FILE).exists()


def test_a_generated_token_is_private_and_outlives_a_restart(tmp_path):
    path = tmp_path / TOKEN_FILE
    assert str(path) in Access(WebSettings(), LOOPBACK, tmp_path).token_place
    first = path.read_text()
    Access(WebSettings(), LOOPBACK, tmp_path)
    assert path.read_text() == first
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.parametrize("weak", ["hunter2", "with spaces in between", "ünicode-ünicode-ünicode"])
def test_an_unusable_token_is_refused_without_being_shown(weak, tmp_path, monkeypatch):
    monkeypatch.setenv("WEB_TOKEN", weak)
    with pytest.raises(InputError, match="WEB_TOKEN") as refusal:
        Access(WebSettings(Secret(env="WEB_TOKEN")), LOOPBACK, tmp_path)
    assert weak not in str(refusal.value)


async def test_the_token_reaches_no_log_even_in_a_malformed_request(daemon, caplog):
    caplog.set_level(logging.DEBUG)
    header = daemon.bearer["Authorization"]
    async with daemon.client() as client:
        await client.post("/api/halt", headers=daemon.bearer)
        reader, writer = await asyncio.open_connection(*parse_listen(daemon.url[len("http://") :]))
        writer.write(f"GET / HTTP/1.1\r\nAuthorization: {header}\0\r\n\r\n".encode())
        assert b" 400 " in await reader.readline()
        writer.close()
    assert header.split()[1] not in caplog.text + repr(daemon.facts)


@pytest.mark.parametrize(
    ("body", "status"),
    [(b"{", 400), (b"\xff", 400), (b'{"reason": 5}', 400), (b"[" * 4000, 400), (b" " * 5000, 413)],
    ids=["broken", "not text", "a number", "deep", "large"],
)
async def test_a_bad_body_is_refused(daemon, body, status):
    async with daemon.client() as client:
        assert (await client.post("/api/halt", data=body, headers=daemon.bearer)).status == status
    assert daemon.engine.fail_safe.mode is Mode.TRADING


async def test_a_reason_is_kept_on_one_line_with_its_source(daemon):
    async with daemon.client() as client:
        await client.post("/api/halt", json={"reason": "a\n\x1bb"}, headers=daemon.bearer)
    assert daemon.engine.fail_safe.halt_reason == "a b (web 127.0.0.1)"


def test_addresses():
    assert parse_listen("[::1]:80").url == "http://[::1]:80"
    assert parse_listen("LocalHost:0") == ("localhost", 0)
    for text in ("8750", ":8750", "localhost", "http://localhost:80", "localhost:70000", "::1:80"):
        with pytest.raises(InputError, match="HOST:PORT"):
            parse_listen(text)
    for name in ("*", "https://bot.invalid", "bot.invalid:443"):
        with pytest.raises(ValueError, match="allowed_hosts"):
            WebSettings(allowed_hosts=(name,))
