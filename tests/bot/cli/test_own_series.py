"""Importing and exporting a user's own series."""

import pytest

pytestmark = pytest.mark.slow

REVISED = """start,wind_forcast,known_at
2024-07-01T12:00:00Z,41.5,2024-07-01T11:00:00Z
2024-07-01T12:00:00Z,42,2024-07-01T11:30:00Z
2024-07-01T12:05:00Z,39,2024-07-01T11:00:00Z
"""


@pytest.fixture
def imported(poise, tmp_path):
    def run(text, store="store", code=0):
        (path := tmp_path / "own.csv").write_text(text)
        return poise("import", path, "--market", "gb", "--store", tmp_path / store, code=code)

    return run


def test_a_new_series_is_named_once_and_keeps_its_revisions(poise, imported, tmp_path):
    def exported(store):
        return poise("export", "--revisions", "--market", "gb", "--store", tmp_path / store).stdout

    said = "wind_forcast is a new series. It resembles the built-in wind_forecast_mw."
    assert said in imported(REVISED).stdout
    assert "new series" not in imported(REVISED).stdout
    first = exported("store")
    imported(first, "copy")
    assert exported("copy") == first and len(first.splitlines()) == 4


def test_missing_issue_times_and_faulty_quantiles_are_warned_of(imported):
    names = ",".join(f"imbalance_price_forecast_q{level}" for level in ("5", "50", "95"))
    warned = imported(f"start,{names}\n2024-07-01T12:00:00Z,10,90,80\n").stderr
    assert "`imbalance_price_forecast = MINUTES` under [market.lags]" in warned
    assert "imbalance_price_forecast_q5 is not read as a quantile" in warned
    assert "out of order in 1 of 1 periods" in warned


def test_issue_times_under_another_heading_are_not_taken_for_a_series(imported):
    assert "call it known_at" in imported(REVISED.replace("known_at", "Issued at"), code=2).stderr


def test_a_store_holds_a_limited_number_of_them(imported):
    def wide(count):
        names = ",".join(f"s{n}" for n in range(count))
        return f"start,{names}\n2024-07-01T12:00:00Z{',1' * count}\n"

    imported(wide(200))
    assert "the limit is 200" in imported(wide(201), code=2).stderr
