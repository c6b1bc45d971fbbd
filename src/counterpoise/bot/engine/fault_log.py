"""Logs a fault in a strategy or a model, with the calls that led to it."""

import logging

from counterpoise.bot.engine.desks.answers import Nonsense
from counterpoise.market.errors import PluginFault


def log_fault(log: logging.Logger, what: str, error: BaseException) -> None:
    """For a plug-in, the calls begin at the user's own code."""
    if isinstance(error, PluginFault):
        log.error("%s failed: %s%s", what, error, error.calls)
    elif isinstance(error, Nonsense):
        log.error("%s failed: %s", what, error)
    else:
        log.error("%s failed", what, exc_info=error)
