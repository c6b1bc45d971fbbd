"""Counterpoise: an event-driven trading bot for electricity imbalance markets.

These names, and what plug-ins are written against, are the public API: see docs/python.md. Each is
loaded on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from counterpoise import plugins as plugins
    from counterpoise.bot.api.backtests import backtest as backtest
    from counterpoise.bot.api.checks import CheckResult as CheckResult
    from counterpoise.bot.api.checks import check as check
    from counterpoise.bot.api.optimisers import plan_storage as plan_storage
    from counterpoise.bot.api.optimisers import solve_position as solve_position
    from counterpoise.bot.api.results import BacktestResult as BacktestResult
    from counterpoise.bot.api.results import SweepResult as SweepResult
    from counterpoise.bot.api.saved import load_results as load_results
    from counterpoise.bot.api.saved import load_sweep as load_sweep
    from counterpoise.bot.api.stores import MarketStore as MarketStore
    from counterpoise.bot.api.stores import open_store as open_store
    from counterpoise.bot.api.sweeps import sweep as sweep
    from counterpoise.market.errors import InputError as InputError
    from counterpoise.market.errors import NotEnoughHistory as NotEnoughHistory
    from counterpoise.market.errors import OperationError as OperationError
else:
    _HOMES = {
        "bot.api.stores": ("open_store", "MarketStore"),
        "bot.api.backtests": ("backtest",),
        "bot.api.sweeps": ("sweep",),
        "bot.api.checks": ("check", "CheckResult"),
        "bot.api.results": ("BacktestResult", "SweepResult"),
        "bot.api.saved": ("load_results", "load_sweep"),
        "bot.api.optimisers": ("solve_position", "plan_storage"),
        "market.errors": ("InputError", "NotEnoughHistory", "OperationError"),
    }
    __all__ = [name for names in _HOMES.values() for name in names]

    def __getattr__(name):
        if name == "plugins":
            return import_module(f"{__name__}.plugins")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return __all__
