import gc
import json
import logging
import os
import signal
import sys
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import counterpoise
from counterpoise import InputError, NotEnoughHistory, OperationError
from tests import simulated
from tests.bot.api.rig import DAYS, PLAIN, PLAIN_TOML, python


def run(config=PLAIN, **arguments):
    return counterpoise.backtest(config, **{**DAYS, "progress": False, **arguments})


@pytest.mark.slow
def test_python_and_the_command_write_the_same_files(folder, poise, tmp_path):
    (config := tmp_path / "bot.toml").write_text(simulated.CONFIG)
    flags = ("--from", DAYS["first"], "--to", DAYS["last"], "--set", "limits.position_mw=7")
    poise("backtest", config, "--store", folder, *flags, "--out", tmp_path / "command")
    call = f"{str(config)!r}, {str(folder)!r}, **{DAYS}, overrides={{'limits.position_mw': 7}}"
    python("-c", f"import counterpoise; counterpoise.backtest({call}).save('python')", cwd=tmp_path)
    command, own = (
        {file.name: file.read_bytes() for file in (tmp_path / name).iterdir()}
        for name in ("command", "python")
    )
    assert own == command
    assert json.loads(own["summary.json"])["traded_mwh"] > 0
    assert len(counterpoise.load_results(tmp_path / "python").forecasts) >= 46 * 10


def test_the_tables_add_up_to_the_summary(result):
    assert type(result.summary) is dict
    assert len(result.periods) == result.summary["periods"] == 46
    assert result.periods["pnl"].sum() == pytest.approx(result.summary["pnl"])
    assert result.fills["volume_mw"].abs().sum() / 2 == result.summary["traded_mwh"] > 0
    assert result.periods["start"].iloc[0] == pd.Timestamp("2024-03-31T00:00Z")
    assert result.assets.empty and "stored_mwh" in result.assets


def test_each_natural_spelling_of_the_arguments_gives_the_same_result(folder, tmp_path):
    (path := tmp_path / "bot.toml").write_text(PLAIN_TOML)
    day, store = date(2024, 3, 31), counterpoise.open_store(folder)
    calls = [
        (path, folder, day, {"limits.position_mw": 3}),
        (str(path), str(folder), pd.Timestamp(day), ["limits.position_mw=3"]),
        (PLAIN, store, np.datetime64(day), {"limits": {"position_mw": np.int64(3)}}),
        (PLAIN_TOML, store, datetime.fromisoformat("2024-03-31"), "limits.position_mw=3"),
    ]
    results = [run(c, store=s, first=d, last=d, overrides=o) for c, s, d, o in calls]
    assert all(each.summary == results[0].summary for each in results)
    assert results[0].fills["volume_mw"].abs().max() == 3


def test_an_override_keeps_its_type_and_none_removes_a_key(folder, result):
    config = {**PLAIN, "limits": {"position_mw": 1}}
    found = run(config, store=folder, overrides={"title": "2024", "limits.position_mw": None})
    assert (found.summary["title"], found.summary["pnl"]) == ("2024", result.summary["pnl"])
    assert config["limits"] == {"position_mw": 1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"first": "31/03/2024"}, "first must be a day"),
        ({"first": "2024-03-31T12:00"}, "first must be a day"),
        ({"last": pd.Timestamp("2024-03-31 12:00")}, "last must be a day"),
        ({"last": pd.NaT}, "last must be a day"),
        ({"last": None}, "last must be a day"),
        ({"last": "2024-03-01"}, "Swap them"),
        ({"config": 5}, "config must be a path, TOML text or a dict"),
        ({"config": "nowhere.toml"}, "nowhere.toml"),
        ({"config": {**PLAIN, "title": object()}}, "config.title must be"),
        ({"store": None}, "store must be a path"),
        ({"store": "nowhere"}, "does not exist"),
        ({"overrides": {"limits.position_mw": float("nan")}}, "finite"),
        ({"overrides": {"limits.positon_mw": 1}}, "position_mw"),
        ({"overrides": [5]}, "overrides must be"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_a_wrong_argument_raises_our_own_error(folder, arguments, message):
    with pytest.raises(InputError, match=message):
        run(**{"store": folder, **arguments})


def test_an_error_that_names_a_flag_says_what_that_is_in_python(folder):
    with pytest.raises(InputError) as caught:
        run(store=folder, overrides=["limits.position_mw"])
    assert caught.value.__notes__ == ["In Python, --set is overrides=."]


def test_too_little_history_and_a_failed_write_have_their_own_errors(folder, tmp_path):
    with pytest.raises(NotEnoughHistory):
        run(simulated.CONFIG, store=folder, first="2024-01-02", last="2024-01-02")
    (tmp_path / "periods.csv").mkdir()
    with pytest.raises(OperationError, match=r"periods\.csv"):
        run(store=folder, out=tmp_path)


async def test_it_runs_in_an_event_loop_and_leaves_the_process_as_it_was(
    folder, result, tmp_path, monkeypatch, capsys
):
    def state():
        handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
        logs = logging.root.level, logging.root.handlers[:], logging.root.manager.disable
        return handlers, logs, dict(os.environ), gc.get_threshold(), Path.cwd(), sys.stderr

    monkeypatch.chdir(tmp_path)
    before = state()
    assert run(store=folder).summary == result.summary
    assert state() == before
    assert (list(tmp_path.iterdir()), *capsys.readouterr()) == ([], "", "")


def test_progress_goes_to_a_function_or_to_a_notebook(folder, monkeypatch, capsys):
    seen = []
    run(store=folder, last="2024-04-02", progress=lambda *step: seen.append(step))
    assert (seen[0], seen[-1]) == (("Trading", 0), ("Trading", 1))
    assert seen == sorted(seen) and len(set(seen)) > 3
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    run(store=folder, progress=True)
    assert capsys.readouterr().err.endswith(f"\rTrading {'━' * 30} 100%\n")


def test_a_result_outlives_the_next_run_into_its_folder(folder, result, tmp_path):
    first = run(store=folder, out=tmp_path)
    run(store=folder, out=tmp_path, overrides={"limits.position_mw": 1})
    pd.testing.assert_frame_equal(first.periods, result.periods)
