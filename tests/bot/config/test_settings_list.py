import json

from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.config.secret_values import without_secrets
from counterpoise.bot.config.settings_list import deciding_settings
from counterpoise.bot.engine.risk.limits import Limits
from tests import simulated


def settings(*overrides):
    return deciding_settings(
        spec_for_days(simulated.config(*overrides), simulated.FIRST, simulated.LAST)
    )


def test_every_key_that_decides_the_result_is_listed_with_the_value_in_force():
    found = settings(
        'settlement.rule={name="single", penalty=3}',
        "strategy.min_slope=0.02",
        "asset.capacity_mw=40",
        'day_ahead.strategy.name="probabilistic"',
    )
    assert (found["settlement.rule.penalty"], found["strategy.min_slope"]) == (3, 0.02)
    assert (found["limits.day_ahead_position_mw"], found["settlement.impact_slope"]) == (40, 0.07)
    assert {f"limits.{name}" for name in Limits.__struct_fields__} <= found.keys()
    assert "day_ahead.prices.window_days" in found
    assert not any(key.startswith(("day_ahead.scenarios", "steering")) for key in found)


def test_no_address_or_secret_is_listed():
    assert "example" not in json.dumps(settings('feeds.mqtt.host="broker.example"'))
    own = {"api_key": "a", "login": {"Password": "b"}, "urls": ["https://c:d@e"], "turkey": "f"}
    hidden = "not shown"
    assert without_secrets("", own) == {
        "api_key": hidden,
        "login": {"Password": hidden},
        "urls": [hidden],
        "turkey": "f",
    }
