"""Result folders that state no evidence are graded from their assumptions."""

import json
from pathlib import Path

import pytest

AT_INDEX = {"intraday_fills": "at the period's index, which the strategy does not see"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("assumed", "grade"),
    [
        ({}, "executable"),
        ({"run": "live"}, "traded"),
        (AT_INDEX, "estimated"),
        (AT_INDEX | {"optimistic": True}, "optimistic"),
    ],
)
def test_a_released_result_is_graded_and_its_drift_is_not_made_up(unpack, poise, assumed, grade):
    unpack("books-result")
    path = Path("books-result/summary.json")
    summary = json.loads(path.read_text())
    summary["assumptions"] |= assumed
    path.write_text(json.dumps(summary))
    found = json.loads(poise("resettle", "books-result", "--rule", "single", "--json").stdout)
    assert found["evidence"] == grade
    at_index = "intraday_fills" in assumed
    assert found["pnl_after_less_drift"] == (None if at_index else found["pnl_after"])
