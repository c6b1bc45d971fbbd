import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from counterpoise.strategies.interfaces import QUANTILE_LEVELS
from counterpoise.strategies.numerics.scoring import (
    brier,
    coverage,
    pinball_loss,
    pinball_losses,
    roc,
)


def test_a_miss_costs_the_level_above_and_its_complement_below():
    quantiles, levels = np.array([[10.0, 20.0]] * 3), np.array([0.1, 0.8])
    losses = pinball_losses(quantiles, np.array([30.0, 15.0, 0.0]), levels)
    np.testing.assert_allclose(losses, [(2 + 8) / 2, (0.5 + 1) / 2, (9 + 4) / 2])


def test_the_true_quantiles_cover_their_share_and_score_best():
    outcomes = (np.arange(1000) + 0.5) / 1000
    truth = np.tile(QUANTILE_LEVELS, (1000, 1))
    np.testing.assert_allclose(coverage(truth, outcomes), QUANTILE_LEVELS)
    for other in (truth + 0.02, truth - 0.02, truth * 1.05):
        assert pinball_loss(truth, outcomes) < pinball_loss(other, outcomes)


def test_gaps_are_not_scored():
    quantiles = np.array([[1.0] * 10, [np.nan] * 10, [1.0] * 10])
    outcomes = np.array([0.0, 5.0, np.nan])
    assert pinball_loss(quantiles, outcomes) == pytest.approx(0.5)
    assert coverage(quantiles, outcomes).tolist() == [1.0] * 10
    assert np.isnan(pinball_loss(quantiles[1:], outcomes[1:]))
    assert np.isnan(coverage(quantiles[1:], outcomes[1:])).all()


def test_the_brier_score_is_the_sum_of_its_parts_and_the_roc_area_is_the_rank_statistic():
    random = np.random.default_rng(8)
    chance = random.integers(0, 21, 3000) / 20
    outcomes = (random.random(3000) < chance**2).astype(float)
    score = brier(chance, outcomes)
    assert score.score == pytest.approx(score.reliability - score.resolution + score.uncertainty)
    wins = mannwhitneyu(chance[outcomes == 1], chance[outcomes == 0]).statistic
    assert roc(chance, outcomes).area == pytest.approx(wins / outcomes.sum() / (1 - outcomes).sum())
    assert roc(chance, np.ones(3000)) is None
