"""Reads the daemon's config file again, for a reload."""

import asyncio

from counterpoise.bot.config import load_config
from counterpoise.bot.config.changes import as_recorded, from_recorded
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.bot.daemon.connections import check_can_go_live
from counterpoise.bot.daemon.launch import BotInstance
from counterpoise.bot.engine.facts import ActionTaken, Fact
from counterpoise.market.actions import Reload
from counterpoise.market.errors import InputError

_READ_SECONDS = 3.0


async def with_config(reload: Reload, instance: BotInstance) -> Reload:
    """Whatever the caller sent in its place is dropped: only the file can change a limit."""
    try:
        async with asyncio.timeout(_READ_SECONDS):
            return Reload(reload.dry_run, await asyncio.to_thread(_read, instance))
    except InputError as error:
        return Reload(reload.dry_run, fault=str(error))
    except TimeoutError:
        return Reload(reload.dry_run, fault=f"The config was not read in {_READ_SECONDS:g} s.")


def follow_reloads(fact: Fact, instance: BotInstance) -> None:
    """So that the next day's engine, and its recording, begin with the config in force."""
    if isinstance(fact, ActionTaken) and (text := fact.reloaded_config):
        identity = instance.identity
        instance.spec = spec_for(from_recorded(text), identity.start, identity.end)


def _read(instance: BotInstance) -> str:
    launch = instance.launch
    if launch.config_file is None:
        raise InputError("This bot was not started from a config file.")
    config = load_config(launch.config_file, launch.overrides)
    if launch.live:
        check_can_go_live(config)
    spec_for(config, instance.identity.start, instance.identity.end)
    return as_recorded(config)
