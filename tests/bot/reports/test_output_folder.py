import json

import pytest

from counterpoise.bot.reports.output_folder import prepare_folder
from counterpoise.market.errors import InputError


def page(title):
    """As the first release wrote it."""
    return f'<title>{title}</title><header><p class="brand">Counterpoise</p>'


def run(title, **assumptions):
    summary = {"format_version": 1, "title": title, "column_checks": {}, "assumptions": assumptions}
    tables = dict.fromkeys(("periods.csv", "forecasts.csv"), "start\n")
    return {"summary.json": json.dumps(summary), "report.html": page(title), **tables}


RELEASED = {
    "backtest": run("Sweep: a title that misleads (paper)"),
    "demo": run("Demo: a simulated market"),
    "report": run("Farm (live)", run="live"),
    "sweep": {"sweep.sqlite": "SQLite", "report.html": page("Sweep: Farm")},
    "resettle": {"report.html": page("Resettled: Farm (live)")},
    "study spread": {"report.html": page("Does a standing spread pay?")},
    "study drivers": {"report.html": page("What drives the imbalance?")},
    "study reform": {"report.html": page("What did the reform change?")},
    "study pricing": {"report.html": page("Which pricing rule is efficient?")},
    "study forecasts": {"report.html": page("Forecasts: Farm")},
}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)


@pytest.mark.parametrize("kind", RELEASED)
def test_a_released_folder_takes_only_its_own_kind(kind, tmp_path):
    fill(tmp_path, RELEASED[kind] | {"notes.txt": "mine"})
    prepare_folder(tmp_path, kind)
    for other in RELEASED.keys() - {kind}:
        with pytest.raises(InputError, match=f"results of `poise {kind}`"):
            prepare_folder(tmp_path, other)


@pytest.mark.parametrize(
    ("kind", "name", "beside"),
    [
        ("backtest", "forecasts.csv", {}),
        ("backtest", "summary.json", {}),
        ("backtest", "assets.csv", RELEASED["backtest"]),
        ("backtest", "report.html", RELEASED["backtest"]),
        ("sweep", "sweep.json", {}),
        ("study spread", "report.html", {}),
    ],
)
def test_a_users_own_file_is_never_replaced(kind, name, beside, tmp_path):
    fill(tmp_path, beside | {name: '{"mine": 1}'})
    with pytest.raises(InputError, match=f"your own {name}"):
        prepare_folder(tmp_path, kind)
