import json

import pytest

import counterpoise
from counterpoise import InputError
from tests.bot.api.rig import DAYS, PLAIN, PLAIN_TOML, python

SCRIPT = """
import counterpoise
print("ran")
vary = {{"limits.position_mw": range(2, 5, 2)}}
counterpoise.sweep("bot.toml", {folder!r}, **{days}, vary=vary, workers=1, out="python")
"""

CELL = """
import json
import counterpoise
from counterpoise.plugins import Strategy, Target

class Long(Strategy):
    mwh: float = 1
    def decide(self, situation):
        return Target(SIGN * self.mwh - situation.imbalance_mwh, "always")

def held(result):
    return result.periods["imbalance_mwh"].mean()

common = dict(store={folder!r}, **{days}, progress=False)
config = {{"market": {{"code": "gb"}}, "strategy": Long}}
SIGN = 1
found = [
    held(counterpoise.backtest(config, **common)),
    held(counterpoise.backtest(config, **common, overrides={{"strategy": Long(mwh=2)}})),
    held(counterpoise.backtest({{**config, "strategy": {{"name": Long, "mwh": 3}}}}, **common)),
]
for SIGN in (1, -1):
    swept = counterpoise.sweep(config, **common, vary={{"strategy.mwh": [1, 2]}}, out="out")
    found.append([swept.cells["traded_mwh"].tolist(), swept.cells["pnl"][0]])
    found.append(counterpoise.backtest(config, **common).summary["pnl"])

class Long(Strategy):
    pass

try:
    counterpoise.backtest(config, **common)
except counterpoise.InputError as error:
    print(json.dumps([*found, str(error)]))
"""


@pytest.mark.slow
def test_a_script_with_no_main_guard_sweeps_as_the_command_does(folder, poise, tmp_path):
    (tmp_path / "bot.toml").write_text(PLAIN_TOML)
    (tmp_path / "script.py").write_text(SCRIPT.format(folder=str(folder), days=DAYS))
    assert python("script.py", cwd=tmp_path) == "ran\n"
    flags = ("--from", DAYS["first"], "--to", DAYS["last"], "--vary", "limits.position_mw=2,4")
    done = poise(
        "sweep", "bot.toml", "--store", folder, *flags, "--workers", 1, "--json", cwd=tmp_path
    )
    swept = counterpoise.load_sweep(tmp_path / "python")
    assert swept.summary == json.loads(done.stdout)
    assert swept.cells["limits.position_mw"].tolist() == [2, 4]
    assert swept.cells["traded_mwh"].tolist() == [46, 92]
    assert "hindsight" in swept._repr_html_() and "<iframe" in swept.report._repr_html_()


@pytest.mark.slow
def test_a_class_of_a_notebook_is_backtested_and_swept_as_it_stands(folder, tmp_path):
    printed = python("-c", CELL.format(folder=str(folder), days=DAYS), cwd=tmp_path)
    *held, long_sweep, long_pnl, short_sweep, short_pnl, error = json.loads(printed)
    assert held == [1, 2, 3]
    assert (long_sweep, short_sweep) == ([[46, 92], long_pnl], [[46, 92], short_pnl])
    assert long_pnl != short_pnl
    assert "Long has been defined again" in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": None}, "nothing to sweep"),
        ({"vary": {"limits.position_mw": 5}}, "must be a list of values"),
        ({"vary": {"limits.position_mw": []}}, "must be a list of values"),
        ({"vary": {"limits.position_mw": [1, -1]}}, "= -1 cannot run"),
        ({"vary": {"strategy": [type("Nested", (), {"__qualname__": "f.<locals>.N"})]}}, "inside"),
        ({"workers": 0}, "workers must be"),
        ({"holdout_from": "2030-01-01"}, "no later than"),
    ],
)
def test_a_wrong_argument_raises_our_own_error(folder, arguments, message):
    with pytest.raises(InputError, match=message):
        counterpoise.sweep(PLAIN, folder, **DAYS, **{"vary": {"title": ["a"]}, **arguments})
