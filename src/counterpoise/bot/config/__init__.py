"""A bot's TOML config: its sections, and how it is read."""

from counterpoise.bot.config.reading import load_config, parse_config
from counterpoise.bot.config.sections import Config

__all__ = ["Config", "load_config", "parse_config"]
