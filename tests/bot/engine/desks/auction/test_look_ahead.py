"""No offer depends on anything that is published after it is made."""

from typing import get_args

import pytest

from counterpoise.bot.engine.facts import DecisionMade
from counterpoise.market.instants import HOUR, SECOND
from counterpoise.strategies.day_ahead import AnyOffer
from tests.bot.engine.desks.auction.rig import CLOSES, Bot, archive, config
from tests.look_ahead import decisions, scrambled
from tests.simulated import GB

LAST_MOMENT = "day_ahead.minutes_before=0.1"
OFFERED_AT = CLOSES - 6 * SECOND
PARAMETERS = {
    "additive": ", share=0.2",
    "multiplicative": ", share=0.5",
    "quantile": ", level=0.9",
    "standing": ', side="buy"',
    "optimal": ", max_cvar=500",
}
BENCHMARKS = "day_ahead.length.name=proportion", "day_ahead.prices.name=recent_means"


def strategy(name):
    return f'day_ahead.strategy={{name="{name}"{PARAMETERS.get(name, "")}}}'


def offers(history, *overrides):
    bot = Bot(config(LAST_MOMENT, *overrides), history).start(CLOSES - 12 * HOUR).run(CLOSES)
    return decisions(bot.facts)


@pytest.mark.parametrize("own_forecast", [True, False])
@pytest.mark.parametrize(
    ("name", "models"),
    [
        *((offer.__struct_config__.tag, ()) for offer in get_args(AnyOffer)),
        ("additive", BENCHMARKS),
    ],
)
def test_rewriting_what_follows_the_deadline_changes_no_offer(name, models, own_forecast):
    history = archive(own_forecast=own_forecast)
    made = offers(history, strategy(name), *models)
    assert [fact.strategy for fact in made if isinstance(fact, DecisionMade)] == [name] * 46
    assert offers(scrambled(history, GB, OFFERED_AT), strategy(name), *models) == made


@pytest.mark.parametrize(
    ("name", "leak"),
    [
        (
            "deterministic",
            ["day_ahead.length.name=perfect", "market.lags.system_imbalance_mwh=-4320"],
        ),
        ("probabilistic", ["day_ahead.prices.name=perfect", "market.lags.day_ahead_price=-4320"]),
        ("least_imbalance", ["market.lags.asset_output_mwh=-4320"]),
        ("optimal", ['market.lags.wind_forecast_mw="before auction"']),
    ],
)
def test_the_same_rewriting_exposes_a_leak(name, leak):
    overrides = strategy(name), "optimistic=true", *leak
    assert offers(scrambled(archive(), GB, OFFERED_AT), *overrides) != offers(archive(), *overrides)
