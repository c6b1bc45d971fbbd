"""Every setting that decides a run's result, by its key in the config.

The list is the whole config less what is named here, so a new key is never forgotten.
"""

from typing import Any

import msgspec

from counterpoise.bot.config.changes import MAY_BE_PRIVATE, flattened
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.config.secret_values import without_secrets
from counterpoise.market.instants import MINUTE
from counterpoise.market.orders import Segment

_DECIDE_NOTHING = (
    *("title.", "portfolio.", "cautions.", "alerts.", "recording."),
    *("day_ahead.curves.", "steering.compare_alone."),
)
_DAY_AHEAD_MODELS = ("length", "prices", "scenarios")
_PLUGIN_PLACES = (".plugin.folder", ".plugin.target")


def deciding_settings(spec: RunSpec) -> dict[str, Any]:
    """Defaults included. None is a key that is not set."""
    left_out = (*_DECIDE_NOTHING, *_unused(spec))
    return {
        key.replace(".guarded", ""): without_secrets(key, value)
        for key, value in flattened(_in_force(spec), "")
        if not (f"{key}.".startswith(left_out) or _is_private(key))
    }


def _is_private(key: str) -> bool:
    """Where things are and whose account they use. A venue's fee does decide the result."""
    connects = f"{key}.".startswith(MAY_BE_PRIVATE) or "venue" in key.split(".")
    return key.endswith(_PLUGIN_PLACES) or (connects and not key.endswith(".fee_per_mwh"))


def _in_force(spec: RunSpec) -> dict[str, Any]:
    """The config, with the market's own values where it leaves them to the market."""
    table: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(spec.config))
    market, calendar = spec.market, spec.market.calendar
    table["market"] |= {
        "period_minutes": calendar.period_ms / MINUTE,
        "gate_closure_minutes": market.gate_closure_ms / MINUTE,
        "tick": float(market.tick),
        "lot_mw": float(market.lot_mw),
    }
    auction = table["market"]["auction"].items()
    table["market"]["auction"] = {key: value for key, value in auction if value is not None}
    first, last = (market.rule_at(at) for at in (spec.start, spec.end - calendar.period_ms))
    table["settlement"] |= {
        "rule": msgspec.to_builtins(first),
        **({"later_rule": msgspec.to_builtins(last)} if last != first else {}),
        "impact_slope": market.impact.slope,
        "impact_form": market.impact.form,
    }
    if spec.config.day_ahead:
        limit_mwh = spec.mandate().position_limit_mwh(Segment.DAY_AHEAD)
        table["limits"]["day_ahead_position_mw"] = limit_mwh / calendar.period_hours
    return table


def _unused(spec: RunSpec) -> list[str]:
    """Sections that have defaults, though nothing in this run reads them."""
    config = spec.config
    models = config.day_ahead.models() if config.day_ahead else ()
    unused = [f"day_ahead.{name}." for name in _DAY_AHEAD_MODELS if name not in models]
    return unused + ["steering."] * (not config.plants()) + ["intraday."] * (not config.strategy)
