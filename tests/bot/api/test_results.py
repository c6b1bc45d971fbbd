import base64
import json
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

import counterpoise
from counterpoise import InputError
from tests.bot.api.rig import DAYS, PLAIN
from tests.released.rig import V1

TABLES = ("periods", "forecasts", "fills", "assets")


def test_a_saved_result_loads_as_it_was(result, tmp_path):
    result.save(tmp_path)
    loaded = counterpoise.load_results(str(tmp_path))
    assert loaded.summary == result.summary
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name))


def test_a_table_that_a_spreadsheet_saved_again_loads_the_same(result, tmp_path):
    result.save(tmp_path)
    for name in ("periods", "fills"):
        getattr(result, name).to_csv(
            tmp_path / f"{name}.csv", sep=";", decimal=",", index=False, encoding="utf-16"
        )
        loaded = getattr(counterpoise.load_results(tmp_path), name)
        pd.testing.assert_frame_equal(loaded, getattr(result, name))


def test_edited_newer_and_missing_results_are_refused(result, tmp_path):
    with pytest.raises(InputError, match=r"no summary\.json"):
        counterpoise.load_results(tmp_path)
    with pytest.raises(InputError, match=r"no sweep\.json"):
        counterpoise.load_sweep(tmp_path)
    result.save(tmp_path)
    result.periods.assign(pnl=1.0).to_csv(tmp_path / "periods.csv", index=False)
    with pytest.raises(InputError, match="edited"):
        counterpoise.load_results(tmp_path)
    with pytest.raises(InputError, match="not a sweep's results"):
        counterpoise.load_sweep(tmp_path / "summary.json")
    (tmp_path / "summary.json").write_text(json.dumps({**result.summary, "format_version": 99}))
    for load, path in (("load_results", tmp_path), ("load_sweep", tmp_path / "summary.json")):
        with pytest.raises(InputError, match="newer version"):
            getattr(counterpoise, load)(path)


@pytest.mark.parametrize("name", ["books-result", "asset-result"])
def test_a_released_result_loads_with_a_grade(name):
    loaded = counterpoise.load_results(V1 / name)
    assert loaded.periods["pnl"].sum() == pytest.approx(loaded.summary["pnl"])
    assert loaded.evidence == "executable" and "quantile" in loaded.forecasts
    assert "Evidence: executable" in loaded._repr_html_()
    with pytest.warns(UserWarning, match=r"without fills\.csv"):
        assert loaded.fills.empty


def test_a_released_sweep_at_the_index_says_that_it_bore_no_drift():
    loaded = counterpoise.load_sweep(V1 / "expected/sweep.json")
    assert loaded.evidence == "estimated" and "did not charge drift" in loaded.cautions[-1]
    assert loaded.cells["pnl_after_drift"].isna().all() and len(loaded.cells) == 4
    assert "did not charge drift" in loaded._repr_html_()


def test_a_result_shows_its_grade_cautions_figures_and_chart(result):
    for shown in (repr(result), result._repr_html_()):
        assert "Evidence: estimated" in shown and "The market is simulated" in shown
        assert f"GBP {result.summary['pnl_after_drift']:,.0f}" in shown
    image = re.search(r'base64,([^"]+)', result._repr_html_())[1]
    line = ElementTree.fromstring(base64.b64decode(image)).find("{*}polyline")
    heights = pd.Series([-float(point.split(",")[1]) for point in line.get("points").split()])
    assert heights.corr(pd.Series([0, *result.periods["pnl"].cumsum()])) > 0.9999


def test_outside_text_stays_text(folder):
    config = {**PLAIN, "title": "<script>a</script>", "cautions": ['"><img onerror=b>\x1b[2J']}
    result = counterpoise.backtest(config, folder, **DAYS, progress=False)
    assert "&lt;script&gt;a" in result._repr_html_()
    for html in (result._repr_html_(), result.report._repr_html_()):
        assert "<script" not in html and "<img onerror" not in html
    assert "\x1b" not in repr(result)
