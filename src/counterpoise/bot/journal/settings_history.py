"""Which config a bot ran under, from each start and each reload."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from counterpoise.bot.config import Config
from counterpoise.bot.config.changes import SettingChange, changes_between, from_recorded
from counterpoise.bot.engine.facts import ActionTaken
from counterpoise.bot.journal.journal import Journal
from counterpoise.market.errors import InputError
from counterpoise.market.instants import Instant


class SettingsEra(NamedTuple):
    since: Instant
    config: Config
    changes: list[SettingChange]
    """From the era before."""
    reload: ActionTaken | None
    """None if it began with a start of the bot."""


def settings_eras(journal: Journal) -> list[SettingsEra]:
    """Oldest first. A start is known while its recording is kept, and a reload for good."""
    eras: list[SettingsEra] = []
    last_text = None
    for since, text, reload in _configs(journal):
        if text != last_text:
            last_text = text
            with suppress(InputError):  # One that no longer reads must not cost us the rest.
                config = from_recorded(text)
                changes = changes_between(eras[-1].config, config) if eras else []
                if reload:
                    changes = [
                        SettingChange(key, value, reload.after[key])
                        for key, value in reload.before.items()
                    ]
                if changes or not eras:
                    eras.append(SettingsEra(since, config, changes, reload))
    return eras


def _configs(journal: Journal) -> Iterator[tuple[Instant, str, ActionTaken | None]]:
    seen = 0
    for run in journal.runs():
        yield from _reloads(journal, seen, run.after_fact)
        yield run.start.at, run.start.config.decode(), None
        yield from _reloads(journal, run.after_fact, run.last_fact)
        seen = run.last_fact


def _reloads(
    journal: Journal, after: int, until: int
) -> Iterator[tuple[Instant, str, ActionTaken]]:
    for fact in journal.actions(after, until):
        if text := fact.reloaded_config:
            yield fact.at, text, fact
