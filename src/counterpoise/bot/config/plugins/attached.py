"""Plug-ins that a config names inside a section which knows nothing of plug-ins."""

from msgspec import field

from counterpoise.bot.config.plugins.asset_stand_ins import PluginController, PluginOutput
from counterpoise.bot.config.plugins.connectors import PluginFeed
from counterpoise.market.settings import Settings


class AttachedPlugins(Settings, frozen=True):
    """Filled in as a config is read. Each is by its asset's or its feed's name."""

    controller: dict[str, PluginController] = field(default_factory=dict)
    output_model: dict[str, PluginOutput] = field(default_factory=dict)
    feed: dict[str, PluginFeed] = field(default_factory=dict)
