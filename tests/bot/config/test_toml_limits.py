import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from counterpoise.bot.config import load_config, parse_config
from counterpoise.bot.config.reading import parse_toml
from counterpoise.bot.research.sweeps.grid import read_grid
from counterpoise.market.errors import InputError

KEY = ".".join("a" * 20_000)
DEEP_VALUES = [f"{{{KEY} = 1}}", "[" * 5000, "{a = " * 9, f"1\n{KEY} = 1"]


@pytest.fixture
def no_parser(monkeypatch):
    monkeypatch.setattr(tomllib, "loads", lambda _: pytest.fail("it was parsed"))


@pytest.mark.parametrize(
    "text",
    [
        f"{KEY} = 1",
        f"[{KEY}]",
        f"[[{KEY}]]",
        " . ".join(['"a=,]"', "'#'"] * 2000) + " = 1",
        f'x = """\\""""\r{KEY} = 1',
        f"x = '''a''''\n# \"\n{KEY}",
        *(f"x = {value}" for value in DEEP_VALUES),
        "#" * 300_000,
    ],
    ids=lambda _: "",
)
def test_a_config_or_grid_past_its_limits_is_refused_unparsed(tmp_path, no_parser, text):
    (path := tmp_path / "a.toml").write_text(text)
    for read in (load_config, lambda path: read_grid(path, [])):
        with pytest.raises(InputError, match=r"more than 8 deep, on line|larger than the limit"):
            read(path)


@pytest.mark.parametrize(
    "flag", [f"{KEY}=1", "x=" + "1" * 300_000, *(f"x={v}" for v in DEEP_VALUES)], ids=lambda _: ""
)
def test_a_flag_past_the_limits_is_refused_unparsed(no_parser, flag):
    with pytest.raises(InputError, match=r"--set is (nested|larger)"):
        parse_config({}, [flag])
    with pytest.raises(InputError, match=r"--vary is (nested|larger)"):
        read_grid(None, [flag])


@settings(max_examples=100, derandomize=True)
@given(st.text(".[{\"'\\#\n", max_size=60))
def test_dots_and_brackets_in_text_and_comments_do_not_count(text):
    quoted, literal = json.dumps(text), text.replace("'", "")
    document = f"a = {quoted} # {quoted}\nb = '''x{literal}'''\nc = [{'1.5, ' * 20}]\n"
    assert parse_toml(document, "config")["a"] == text
