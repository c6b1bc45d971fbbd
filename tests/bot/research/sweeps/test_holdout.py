from datetime import date

from counterpoise.bot.research.sweeps.holdout import DAILY, held_out_score


def cell(*daily, optimistic=False):
    days = {f"2024-01-{day:02}": pnl for day, pnl in enumerate(daily, 1)}
    return {DAILY: days, "optimistic": optimistic, "evidence": "executable", "drift": None}


def test_the_later_days_play_no_part_in_the_choice():
    cells = {"lucky": cell(5, 5, -1, -2), "best": cell(1, 1, 50, 50), "flat": cell(0, 0, 0, 0)}
    score = held_out_score(cells, None)
    assert (score.cell, score.chosen_pnl, score.scored_pnl, score.rank) == ("lucky", 10, -3, 3)
    assert score.scored_on == ("2024-01-03", "2024-01-04")
    assert held_out_score(cells, date(2024, 1, 4)).cell == "best"


def test_an_optimistic_cell_is_not_chosen_over_an_honest_one():
    cells = {"seer": cell(9, 9, optimistic=True), "a": cell(1, 1), "b": cell(2, 0)}
    assert held_out_score(cells, None).cell == "b"


def test_one_cell_or_one_day_leaves_nothing_to_hold_out():
    assert held_out_score({"a": cell(1, 2)}, None) is None
    assert held_out_score({"a": cell(1), "b": cell(2)}, None) is None
