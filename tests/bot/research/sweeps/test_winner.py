import numpy as np

from counterpoise.bot.research.sweeps.winner import rank_cells


def cells(*daily, optimistic=()):
    return {
        f"cell {n}": {
            "daily_pnl": {f"{day:03}": pnl for day, pnl in enumerate(each)},
            "optimistic": n in optimistic,
        }
        for n, each in enumerate(daily)
    }


def test_a_small_steady_lead_wins_though_the_days_swing_far_more():
    rng = np.random.default_rng(0)
    market = rng.normal(0, 1000, 60)
    ranking = rank_cells(cells(*(market + rng.normal(lead, 5, 60) for lead in (0, 10, 0))))
    assert ranking.winner == "cell 1"
    assert all(0 < gap.gap_ci95[0] < 600 < gap.gap_ci95[1] for gap in ranking.gaps.values())


def test_luck_alone_seldom_makes_a_winner():
    rng = np.random.default_rng(1)
    for count, most in ((2, 25), (8, 3)):
        trials = (rank_cells(cells(*rng.normal(0, 1, (count, 40)))) for _ in range(300))
        assert sum(ranking.winner is not None for ranking in trials) <= most


def test_a_lead_that_is_clear_between_two_cells_is_not_among_many():
    rng = np.random.default_rng(2)
    noise = rng.normal(0, 1, 60)
    pair = [noise - noise.mean() + 0.42, np.zeros(60)]
    assert rank_cells(cells(*pair)).winner == "cell 0"
    assert rank_cells(cells(*pair, *rng.normal(-9, 1, (30, 60)))).unclear == ["cell 1"]


def test_a_tie_too_few_days_or_different_days_make_no_winner():
    high, low = np.arange(100.0, 130), np.zeros(30)
    assert rank_cells(cells(high, low, low)).winner == "cell 0"
    for daily in ((high, high, low), (high[:9], low[:9]), (high, low[:20]), (high,)):
        assert rank_cells(cells(*daily)).winner is None


def test_an_optimistic_cell_cannot_win_against_honest_ones():
    high = np.arange(100.0, 130)
    assert rank_cells(cells(high * 2, high, high * 0, optimistic=[0])).winner == "cell 1"
