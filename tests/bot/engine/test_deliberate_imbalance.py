from dataclasses import replace

import pytest

from counterpoise.bot.config.run_spec import Terms, terms_for_days
from counterpoise.bot.engine.facts import DecisionMade
from counterpoise.bot.research.backtest import simulate
from tests import simulated


@pytest.mark.parametrize(
    ("code", "can_restore", "allowed"),
    [
        ("gb", "false", True),
        ("nl", "false", True),
        ("be", "false", False),
        ("be", "true", True),
        ("it", "true", False),
        ("jp", "true", False),
    ],
)
def test_only_live_trading_is_held_to_a_markets_stance(code, can_restore, allowed):
    config = simulated.config(f"market.code={code}", f"can_restore_balance={can_restore}")
    terms = terms_for_days(config, simulated.FIRST, simulated.LAST)
    assert terms.mandate(live=True).deliberate_allowed is allowed
    assert terms.mandate().deliberate_allowed


def test_an_intraday_desk_that_is_held_to_balancing_takes_no_position(monkeypatch):
    config = simulated.config("strategy.name=follow_sign", "forecast=")
    terms, facts = terms_for_days(config, simulated.FIRST, simulated.FIRST), []
    held = replace(terms.mandate(), deliberate_allowed=False)
    monkeypatch.setattr(Terms, "mandate", lambda _: held)
    simulate(terms, simulated.archive(), facts.append)
    decided = {(f.strategy, f.trade_mwh, f.reason) for f in facts if isinstance(f, DecisionMade)}
    assert decided == {("balance", 0, "this market does not allow a deliberate imbalance")}
