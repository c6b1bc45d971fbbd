from datetime import date

import numpy as np
import pytest

from counterpoise.market.errors import InputError
from counterpoise.market.settlement.schemes import Dual, ToleranceBand
from counterpoise.strategies.studies.spread import study_spread
from tests.strategies.studies.samples import empty_sample


def priced(days=200, code="gb", **rest):
    """Imbalance costs 0.2 for each MWh in the hour, and local hour 11 is 9 cheaper."""
    rng, sample = np.random.default_rng(0), empty_sample(days, code, **rest)
    calendar, count = sample.market.calendar, len(sample.starts)
    per_hour = calendar.periods_per_day // 24
    volume, day_ahead = rng.normal(0, 30, count), rng.normal(60, 10, count)
    cheap = calendar.period_of_day(sample.starts) // per_hour == 11
    price = day_ahead + 0.2 * per_hour * volume - 9 * cheap
    sample.values.update(
        day_ahead_price=day_ahead, imbalance_price=price, system_imbalance_mwh=volume
    )
    return sample


def test_a_planted_hour_alone_survives_the_correction_across_a_clock_change():
    selling = study_spread(priced()).strategy_i
    assert [hour for hour, row in selling.by_hour.items() if row.p_holm < 0.05] == ["11"]
    assert selling.size.imbalance_impact == pytest.approx(0.2, abs=0.005)
    assert selling.size.break_even_mwh_by_hour["11"] == pytest.approx(9 / 0.27, rel=0.2)


def test_without_volumes_the_markets_own_impact_is_used():
    sample = priced()
    del sample.values["system_imbalance_mwh"]
    study = study_spread(sample)
    assert (study.strategy_i.size.regression, study.state_shares) == (None, {})
    assert study.strategy_i.size.imbalance_impact == 0.035


def test_an_hour_with_a_missing_period_is_left_out():
    sample = priced(days=2)
    sample.values["imbalance_price"][-1] = np.nan
    study = study_spread(sample)
    assert (study.hours, study.hours_left_out) == (47, 1)


def test_dual_pricing_takes_every_gain_away_and_a_band_gives_its_share_back():
    sample = priced(days=10)
    single, dual, band = (study_spread(sample, rule) for rule in (None, Dual(), ToleranceBand()))
    assert dual.strategy_i.overall.max <= 0 >= dual.strategy_ii.overall.max
    blend = 0.15 * single.strategy_i.overall.mean + 0.85 * dual.strategy_i.overall.mean
    assert band.strategy_i.overall.mean == pytest.approx(blend)


def test_one_two_sided_quarter_makes_its_hour_two_sided():
    sample = priced(days=1, code="nl")
    states = np.ones(len(sample.starts))
    states[-12:] = [1, 1, 2, 1, -1, -1, -1, -1, 1, -1, 0, 1]
    sample.values["regulation_state"] = states
    hours = {name: row.hours for name, row in study_spread(sample).strategy_i.by_state.items()}
    assert hours == {"short": 21, "long": 1, "mixed": 1, "two_sided": 1}


def test_each_day_is_settled_under_its_own_rule():
    sample = priced(days=2, code="jp", first=date(2022, 3, 31))
    sample.values["alpha_price"] = sample.values["day_ahead_price"] + 500
    by_month = study_spread(sample).strategy_ii.by_month
    assert by_month["Mar"].mean == pytest.approx(500)
    assert abs(by_month["Apr"].mean) < 10


def test_a_missing_series_is_named():
    sample = priced(days=1)
    del sample.values["day_ahead_price"]
    with pytest.raises(InputError, match="no day_ahead_price"):
        study_spread(sample)
