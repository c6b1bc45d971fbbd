from dataclasses import replace

import pytest

from counterpoise.bot.config.run_spec import RunSpec, spec_for_days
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
    spec = spec_for_days(config, simulated.FIRST, simulated.LAST)
    assert spec.mandate(live=True).deliberate_allowed is allowed
    assert spec.mandate().deliberate_allowed


def test_an_intraday_desk_that_is_held_to_balancing_takes_no_position(monkeypatch):
    config = simulated.config("strategy.name=follow_sign", "forecast=")
    spec, facts = spec_for_days(config, simulated.FIRST, simulated.FIRST), []
    held = replace(spec.mandate(), deliberate_allowed=False)
    monkeypatch.setattr(RunSpec, "mandate", lambda _: held)
    simulate(spec, simulated.archive(), facts.append)
    decided = {(f.strategy, f.trade_mwh, f.reason) for f in facts if isinstance(f, DecisionMade)}
    assert decided == {("balance", 0, "this market does not allow a deliberate imbalance")}
