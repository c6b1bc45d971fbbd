"""A person's requests, for tests that hold a daemon or an engine."""

from msgspec.structs import replace

from counterpoise.bot.journal.action_requests import new_request
from counterpoise.market.actions import Halt, Resume


def asked(action, at=0, by="north", reason="", via="test"):
    return replace(new_request(action, by, via, reason), at=at)


async def halt(daemon, reason, via):
    return await daemon.act(asked(Halt(), reason=reason, via=via))


async def resume(daemon, via):
    return await daemon.act(asked(Resume(), via=via))
