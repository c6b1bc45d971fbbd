import inspect

import pytest

import counterpoise
from tests.bot.api.rig import DAYS, PLAIN_TOML, python
from tests.conftest import ROOT

LOADED = "import sys; print(*(n for n in ('numpy', 'pandas', 'numba') if n in sys.modules))"
COMMAND = "from counterpoise.bot.cli.main import build_app; build_app()({}, standalone_mode=False)"


def test_importing_it_and_asking_for_help_load_no_heavy_library():
    code = f"import counterpoise; counterpoise.InputError; {COMMAND.format(['--help'])}; {LOADED}"
    assert python("-c", code).splitlines()[-1] == ""


@pytest.mark.slow
def test_reading_a_config_loads_no_compiler_and_no_web_client():
    code = "import sys, counterpoise.bot.config; print({'numba', 'aiohttp'} & set(sys.modules))"
    assert python("-c", code).strip() == "set()"


def test_the_plug_in_interfaces_need_no_import_of_their_own():
    assert "Strategy" in python("-c", "import counterpoise; print(counterpoise.plugins.Strategy)")


@pytest.mark.slow
def test_neither_the_daemon_nor_the_backtest_command_loads_pandas(folder, tmp_path):
    (tmp_path / "bot.toml").write_text(PLAIN_TOML)
    day, common = DAYS["first"], ["bot.toml", "--store", str(folder)]
    commands = (
        ["run", *common, "--replay", day, day],
        ["backtest", *common, "--from", day, "--to", day],
    )
    loaded = python("-c", "; ".join([*map(COMMAND.format, commands), LOADED]), cwd=tmp_path)
    assert "numpy" in loaded.splitlines()[-1] and "pandas" not in loaded.splitlines()[-1]


@pytest.mark.parametrize("name", counterpoise.__all__)
def test_every_name_is_typed_and_documented(name):
    assert inspect.getdoc(getattr(counterpoise, name))
    assert f" import {name} as {name}\n" in inspect.getsource(counterpoise)
    assert f"`{name}" in (ROOT / "docs/python.md").read_text()
