import asyncio

import pytest
from aiohttp import web

from counterpoise.adapters.net.secrets import Secret
from counterpoise.bot.engine.facts import AlertRaised, Mode, ModeChanged
from counterpoise.bot.monitoring import webhook
from counterpoise.market.errors import InputError

KEY = "secret-path"


def hook():
    return webhook.Webhook(Secret(env="HOOK"), title="Desk", market="gb", run="paper")


@pytest.fixture
async def receiver(monkeypatch):
    """Answers with the statuses in its list, and then with 200."""
    bodies, statuses = asyncio.Queue(), []

    async def receive(request):
        bodies.put_nowait(await request.json())
        return web.Response(status=statuses.pop(0) if statuses else 200, text=str(request.url))

    app = web.Application()
    app.router.add_post(f"/{KEY}", receive)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    monkeypatch.setenv("HOOK", f"http://127.0.0.1:{runner.addresses[0][1]}/{KEY}")
    monkeypatch.setattr(webhook, "PAUSE_S", 0.001)
    yield bodies, statuses
    await runner.cleanup()


async def test_an_alert_is_retried_and_its_markup_stays_text(receiver):
    (bodies, statuses), sender = receiver, hook()
    statuses += [503, 429]
    async with sender.running():
        sender.observe(AlertRaised(0, "halted", "Halted: <!channel>"))
        tries = [await bodies.get() for _ in range(3)]
    assert tries[2] == {
        "text": "[paper] Desk: Halted: &lt;!channel&gt;",
        "kind": "halted",
        "message": "Halted: <!channel>",
        "at": "1970-01-01T00:00:00Z",
        "count": 1,
        "title": "Desk",
        "market": "gb",
        "run": "paper",
    }


async def test_a_flood_of_one_kind_buries_no_other(receiver):
    (bodies, _), sender = receiver, hook()
    for kind in ("halted", "resumed", "halted", *["venue_lost"] * 10_000):
        sender.observe(AlertRaised(0, kind, ""))
    sender.observe(ModeChanged(0, Mode.REDUCE_ONLY, None, {"stale_data": ""}))
    sender.observe(ModeChanged(0, Mode.TRADING, None, {}))
    async with sender.running():
        posts = [await bodies.get() for _ in range(4)]
    assert [(post["kind"], post["count"]) for post in posts] == [
        ("resumed", 1),
        ("halted", 2),
        ("venue_lost", 10_000),
        ("recovered", 1),
    ]


async def test_a_recovery_is_posted_though_a_restart_came_between(receiver):
    (bodies, _), sender = receiver, hook()
    sender.restore(ModeChanged(0, Mode.REDUCE_ONLY, None, {"failed_fit": ""}))
    sender.restore(AlertRaised(0, "failed_fit", ""))
    async with sender.running():
        sender.observe(ModeChanged(1, Mode.TRADING, None, {}))
        sender.observe(AlertRaised(2, "halted", ""))
        assert (await bodies.get())["kind"] == "recovered"


async def test_a_refusal_is_logged_without_the_url_and_the_next_alert_goes(receiver, caplog):
    (bodies, statuses), sender = receiver, hook()
    statuses.append(404)
    async with sender.running():
        sender.observe(AlertRaised(0, "mismatch", ""))
        sender.observe(AlertRaised(0, "halted", ""))
        assert [(await bodies.get())["kind"] for _ in range(2)] == ["mismatch", "halted"]
    assert sender.outcomes["failed"] == 1
    assert "answered 404" in caplog.text
    assert KEY not in caplog.text


@pytest.mark.parametrize("url", [f"http://chat.invalid/{KEY}", KEY, f"https://[{KEY}"])
def test_an_unsafe_address_is_refused_without_being_shown(url, monkeypatch):
    monkeypatch.setenv("HOOK", url)
    with pytest.raises(InputError, match="https://") as refusal:
        hook()
    assert KEY not in str(refusal.value)
