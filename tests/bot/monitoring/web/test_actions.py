import json
import ssl

import aiohttp
import pytest
import trustme

from counterpoise.bot.config.monitoring import WebSettings
from counterpoise.bot.engine.facts import ActionTaken
from counterpoise.bot.monitoring.web.tls import server_context
from counterpoise.market.errors import InputError
from tests import simulated
from tests.bot.monitoring.web.stepped import SteppedDaemon

ROLES = {"north": "operate", "east": "operate", "wall": "view"}


def token(name):
    return f"the-secret-of-{name}-alone"


def bearer(name):
    return {"Authorization": f"Bearer {token(name)}"}


@pytest.fixture
def named(monkeypatch):
    for name in ROLES:
        monkeypatch.setenv(f"TOKEN_{name}", token(name))
    return [
        f'web.tokens.{name}={{role="{role}", token={{env="TOKEN_{name}"}}}}'
        for name, role in ROLES.items()
    ]


async def test_a_resume_lifts_only_the_halts_that_were_shown_and_names_who_asked(tmp_path, named):
    daemon = SteppedDaemon(tmp_path, *named)
    async with daemon.client() as client:

        async def post(name, path, **body):
            reply = await client.post(f"/api/{path}", json=body, headers=bearer(name))
            return await reply.json() if reply.ok else reply.status

        assert (await client.get("/api/state")).status == 401
        state = await (await client.get("/api/state", headers=bearer("wall"))).json()
        assert (state["user"], state["role"], state["signed_in"]) == ("wall", "view", False)
        assert await post("wall", "halt") == 403
        assert await post("north", "halt", reason=f"pasted {token('east')}") == 400
        assert await post("north", "actions/resume", halts="all") == 400
        assert await post("north", "actions/nothing") == 404

        shown = [each["number"] for each in (await post("north", "halt", reason="lunch"))["halts"]]
        for _ in range(2):
            await post("east", "actions/halt", reason="a fire", id="sent twice")
        answer = await post("north", "resume", halts=shown, reason="back")
        assert answer["mode"] == "halted"
        assert [(each["by"], each["reason"]) for each in answer["halts"]] == [
            ("east", "a fire (web 127.0.0.1)")
        ]
        assert await post("north", "resume", halts=shown) == 409
        assert (await post("east", "resume"))["mode"] != "halted"
        trail = await (await client.get("/api/actions", headers=bearer("wall"))).json()
    assert [(each["by"], each["action"]["name"], each["refused"]) for each in trail] == [
        ("north", "halt", False),
        ("east", "halt", False),
        ("north", "resume", False),
        ("north", "resume", True),
        ("east", "resume", False),
    ]
    assert [len(trail[2][side]["halts"]) for side in ("before", "after")] == [2, 1]
    assert sum(isinstance(fact, ActionTaken) for fact in daemon.facts) == 5
    assert "secret" not in json.dumps(trail) + repr(daemon.facts)
    assert not (tmp_path / "web-token").exists()


def test_two_people_cannot_share_a_token(tmp_path, named, monkeypatch):
    monkeypatch.setenv("TOKEN_wall", token("north"))
    with pytest.raises(InputError, match="north and wall have one token"):
        SteppedDaemon(tmp_path, *named)


def test_a_token_that_is_written_into_the_config_is_refused_and_not_repeated():
    with pytest.raises(InputError) as error:
        simulated.config(f'web.tokens.north={{role="view", token="{token("north")}"}}')
    assert token("north") not in str(error.value)


async def test_it_serves_over_tls_and_not_beside_it(tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "c")
    daemon = SteppedDaemon(tmp_path, f"web.cert_file={tmp_path / 'c'}")
    async with daemon.client() as client, aiohttp.ClientSession() as plain:
        assert daemon.url.startswith("https://")
        headers = daemon.bearer | {"Origin": daemon.url}
        reply = await client.post("/api/halt", headers=headers, ssl=trusting)
        assert (await reply.json())["halts"][0]["by"] == "operator"
        with pytest.raises(aiohttp.ClientError):
            await plain.get(daemon.url.replace("https", "http") + "/healthz")


def test_a_certificate_that_is_missing_or_has_another_key_is_named(tmp_path):
    authority, cert, key = trustme.CA(), tmp_path / "cert", tmp_path / "key"
    settings = WebSettings(cert_file=str(cert), key_file=str(key))
    authority.issue_cert("a.invalid").cert_chain_pems[0].write_to_path(cert)
    with pytest.raises(InputError, match=f"Cannot read {key}"):
        server_context(settings)
    authority.issue_cert("b.invalid").private_key_pem.write_to_path(key)
    with pytest.raises(InputError, match="its own key"):
        server_context(settings)
