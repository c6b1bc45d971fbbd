from itertools import groupby

import numpy as np
import pytest

from counterpoise.bot.engine.facts import AlertRaised
from counterpoise.market.instants import MINUTE
from tests import simulated
from tests.bot.engine.desks.steering.steered_runs import FARM, Run, windy

pytestmark = pytest.mark.slow

CHEAP = windy(simulated.archive(), shift=-65)
FREE = "settlement.impact_slope=0", "limits.position_mw=20"


def curtailed(run):
    return run.flows("curtailed_mwh", "")


def test_it_stops_for_negative_prices_and_gains_by_it():
    run = Run(FARM, *FREE, archive=CHEAP)
    potential = run.column("output_mwh") + curtailed(run)
    assert 0.1 < curtailed(run).sum() / potential.sum() < 0.9
    assert run.pnl == pytest.approx(run.column("output_mwh") @ run.published())
    assert run.pnl > potential @ run.published() + 1000
    assert not run.of(AlertRaised)
    stops = [fact for fact in run.set_points if not fact.set_point.is_release]
    assert all(fact.inputs["expected_price"] < 0 for fact in stops)


def test_a_subsidy_keeps_it_running_and_is_lost_when_it_stops():
    plain = Run(FARM, *FREE, archive=CHEAP)
    run = Run(FARM, *FREE, "asset.curtailment.subsidy_per_mwh=15", archive=CHEAP)
    assert 0 < curtailed(run).sum() < 0.8 * curtailed(plain).sum()
    revenue = run.column("output_mwh") @ run.published()
    assert run.pnl == pytest.approx(revenue - 15 * curtailed(run).sum())


def test_it_stays_off_for_its_least_time():
    def spells(*overrides):
        facts = Run(FARM, *FREE, *overrides, archive=CHEAP).set_points
        starts = [next(g).at for _, g in groupby(facts, lambda fact: fact.set_point.is_release)]
        return np.diff(starts)[1:-1:2]

    assert spells().min() < 60 * MINUTE
    assert spells("asset.curtailment.least_off_minutes=120").min() >= 120 * MINUTE


def test_a_slow_ramp_is_counted_in_what_it_delivers():
    run = Run(FARM, *FREE, "asset.curtailment.ramp_mw_per_minute=2", archive=CHEAP)
    output, sudden = run.column("output_mwh"), Run(FARM, *FREE, archive=CHEAP).column("output_mwh")
    assert ((output > 0) & (sudden == 0)).any()
    assert (output == 0).any()


def test_output_that_was_sold_is_curtailed_only_up_to_the_position_limit():
    run = Run(FARM + "[day_ahead]\n", "limits.position_mw=4", archive=CHEAP)
    stopped = curtailed(run) > 0.5
    assert stopped.sum() > 10
    assert np.median(run.column("imbalance_mwh")[stopped]) == pytest.approx(-2, abs=0.1)
    assert run.column("imbalance_mwh")[stopped].min() > -3
