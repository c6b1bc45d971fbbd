import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from counterpoise.bot.reports.page import Chart, bars, line, whiskers

AMOUNTS = st.lists(st.none() | st.floats(-1e12, 1e12).map(lambda x: round(x, 6)), max_size=8)


def points(path):
    return np.array(re.findall(r"[ML](\S+?) ([-\d.]+)", path), dtype=float).reshape(-1, 2)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(AMOUNTS)
def test_every_known_value_is_drawn_inside_the_panel_and_no_two_ticks_read_alike(values):
    (panel,) = Chart("", [line("", range(len(values)), values, mode="lines")]).drawn().panels
    drawn = points(panel.marks[0].path)
    assert len(drawn) == sum(value is not None for value in values)
    assert ((drawn >= 0) & (drawn <= 1000)).all()
    assert len({label for _, label in panel.y.ticks}) == len(panel.y.ticks) >= 2


def test_a_value_is_drawn_at_the_tick_that_names_it_and_a_missing_one_leaves_a_gap():
    days = ["2024-03-01", "2024-03-02", "2024-03-03", "2024-03-04"]
    drawn = Chart("", [line("", days, [0, 20_000, None, -10_000])]).drawn()
    x, y = ({label: at for at, label in s.ticks} for s in (drawn.x, drawn.panels[0].y))
    path = drawn.panels[0].marks[0].path
    assert points(path)[1] == pytest.approx([1000 * x["02 Mar"], 1000 - 1000 * y["20k"]], abs=0.1)
    assert path.count("M") == 2


def test_the_axis_takes_in_zero_under_bars_and_the_ends_of_whiskers():
    trace = bars("", ["a", "b"], [50, 60], error_y=whiskers([50, 60], [(40, 100), None]))
    labels = [label for _, label in Chart("", [trace]).drawn().panels[0].y.ticks]
    assert (labels[0], labels[-1]) == ("0", "100")
