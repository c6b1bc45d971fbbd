"""Changing what is published after an instant must change no decision made up to it."""

from typing import get_args

import pytest

from counterpoise.market.instants import from_iso
from counterpoise.strategies.forecasters import AnyForecaster
from counterpoise.strategies.intraday import AnyStrategy
from tests import own_data, simulated
from tests.look_ahead import decisions, scrambled

# At a decision, so that a leak of even a minute shows; and at the first one after a refit.
INSTANTS = [from_iso("2024-03-30T14:45Z"), from_iso("2024-03-31T00:15Z")]


def tags(union):
    return [kind.__struct_config__.tag for kind in get_args(union)]


HONEST = [
    *([f"strategy.name={tag}"] for tag in tags(AnyStrategy) if tag != "perfect_foresight"),
    *([f"forecast.name={tag}", "forecast.refit=daily"] for tag in tags(AnyForecaster)),
    ["forecast.preset=paper"],
    ["forecast.inputs=['my_signal']"],
    ["limits.daily_loss=100", "strategy.max_cvar=80"],
]
LEAKY = [
    ["strategy.name=perfect_foresight"],
    ["market.lags.intraday_index=-45"],
    ["market.lags.imbalance_price=15"],
    ["strategy.name=follow_sign", "market.lags.system_imbalance_mwh=15", "forecast.preset=pooled"],
]


def unchanged(*overrides):
    config, archive = simulated.config(*overrides), own_data.archive()
    last = simulated.GB.calendar.day_of(INSTANTS[-1])
    plain = simulated.facts_of(config, archive, last=last)
    for instant in INSTANTS:
        other = simulated.facts_of(config, scrambled(archive, simulated.GB, instant), last=last)
        assert decisions(plain, instant)[-1].at == instant
        if decisions(plain, instant) != decisions(other, instant):
            return False
        assert decisions(plain) != decisions(other), "the changed data must matter later"
    return True


@pytest.mark.parametrize("overrides", HONEST, ids=" ".join)
def test_no_decision_depends_on_later_data(overrides):
    assert unchanged(*overrides)


@pytest.mark.parametrize("overrides", LEAKY, ids=" ".join)
def test_the_same_check_catches_a_leak(overrides):
    assert not unchanged("optimistic=true", *overrides)
