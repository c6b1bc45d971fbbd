import asyncio
import itertools

import msgspec
import pytest

from counterpoise.adapters.venues.nordpool.settings import NordPoolSettings
from counterpoise.market import events as ev
from counterpoise.market.errors import InputError
from tests.adapters.venues.nordpool.rig import build, connected, until
from tests.exchange.server import Exchange
from tests.exchange.switches import Quirks

pytestmark = pytest.mark.slow


ACCOUNT = {"username": "u", "password": {"env": "A"}, "client_secret": {"env": "B"}}


async def test_tokens_are_replaced_on_both_connections_before_they_expire():
    async with Exchange(Quirks(token_life_s=3)) as exchange, connected(exchange):
        await until(lambda: set(exchange.refreshes) == {"trading", "market"})
        first_two = list(exchange.sign_on.expiries)[:2]
        assert all(session.token not in first_two for session in exchange.sessions)


@pytest.mark.parametrize("reaction, closes", [("close", True), ("error", True), ("error", False)])
async def test_a_revoked_token_is_replaced_and_never_shown(reaction, closes, caplog):
    quirks = Quirks(on_token_expiry=reaction, error_closes=closes)
    async with Exchange(quirks) as exchange, connected(exchange) as rig:
        after = len(rig.events)
        exchange.sign_on.revoke_all()
        await rig.next(ev.VenueLost, after=after)
        await rig.ready()
        shown = caplog.text + repr(rig.events)
        assert "***" in shown
        assert not any(token in shown for token in exchange.sign_on.expiries)


async def test_a_token_that_only_rest_refuses_is_replaced():
    async with Exchange(Quirks(on_token_expiry="ignore")) as exchange, connected(exchange) as rig:
        exchange.sign_on.revoke_all()
        assert (await rig.reconcile()).complete_since is not None


async def test_an_outage_of_the_token_service_does_not_drop_the_connection(caplog):
    quirks = Quirks(token_life_s=2, on_token_expiry="ignore")
    async with Exchange(quirks) as exchange, connected(exchange):
        exchange.sign_on.failing = True
        sessions, refreshes = list(exchange.sessions), len(exchange.refreshes)
        await until(lambda: "Cannot renew" in caplog.text)
        exchange.sign_on.failing = False
        await until(lambda: len(exchange.refreshes) > refreshes)
        assert exchange.sessions == sessions


async def test_a_dead_connection_is_noticed_without_sending_an_order():
    async with Exchange() as exchange, connected(exchange, timeout_seconds=0.6) as rig:
        after = len(rig.events)
        for session in exchange.sessions:
            session.muted = True
        assert "silent" in (await rig.next(ev.VenueLost, after=after)).reason
        assert "silent" in (await rig.next(ev.BookLost, after=after)).reason
        await rig.ready()


async def test_a_quiet_server_that_sends_no_heartbeats_is_not_taken_for_dead():
    quirks = Quirks(heartbeats=False, idle_timeout_s=2)
    async with Exchange(quirks) as exchange, connected(exchange, timeout_seconds=2) as rig:
        after = len(rig.events)
        await asyncio.sleep(3)
        assert not rig.of(ev.VenueLost | ev.BookLost, after=after)


async def test_refused_logins_are_tried_ever_more_slowly():
    async with (
        Exchange(Quirks(logins_per_20s=0)) as exchange,
        connected(exchange, wait=False, timeout_seconds=1.5) as rig,
    ):
        await until(lambda: len(exchange.logins) >= 5)
        gaps = [b[0] - a[0] for a, b in itertools.pairwise(exchange.logins[:5])]
        assert all(gap >= 0.075 * 2**n for n, gap in enumerate(gaps))
        exchange.quirks.logins_per_20s = 100
        await rig.ready()


async def test_a_wrong_password_is_not_hammered_and_not_shown(caplog):
    wrong = {"NORDPOOL_PASSWORD": 'wrong & sécret"x'}
    async with Exchange() as exchange, connected(exchange, wait=False, environment=wrong):
        await until(lambda: "connecting again in 60.0 s" in caplog.text)
        assert exchange.sign_on.requests == 2
        assert "Check the username" in caplog.text
        assert "wrong" not in caplog.text.replace("test_a_wrong", "")


def test_every_address_defaults_to_the_test_system():
    settings = msgspec.convert(ACCOUNT, NordPoolSettings)
    addresses = [getattr(settings, key) for key in settings.__struct_fields__ if "url" in key]
    assert len(addresses) == 4
    assert all(".test.nordpoolgroup.com" in address for address in addresses)


@pytest.mark.parametrize(
    "change, complaint",
    [
        ({"trading_url": "ws://exchange.invalid"}, "trading_url: .*unencrypted.*use wss"),
        ({"token_url": "http://exchange.invalid/token"}, "token_url: .*use https"),
        ({"market_data_url": "https://exchange.invalid"}, "must start with wss://"),
        ({"rest_url": "https://me:pw@exchange.invalid"}, "no user"),
        ({"username": "a/b\n"}, "username must be"),
        ({"password": "in the clear"}, "password"),
        ({"portfolio": " "}, "portfolio is empty"),
    ],
)
def test_bad_settings_are_refused(change, complaint):
    with pytest.raises(msgspec.ValidationError, match=complaint):
        msgspec.convert({**ACCOUNT, **change}, NordPoolSettings)


async def test_trading_needs_a_portfolio_and_its_secrets():
    async with Exchange() as exchange:
        with pytest.raises(InputError, match=r"nordpool\.portfolio"):
            build(exchange, portfolio=None)
        with pytest.raises(InputError, match="NORDPOOL_PASSWORD"):
            build(exchange, environment={"NORDPOOL_PASSWORD": ""})
