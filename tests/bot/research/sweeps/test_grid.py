import pytest

from counterpoise.bot.research.sweeps.grid import MAX_CELLS, read_grid
from counterpoise.market.errors import InputError
from tests import simulated

FILE = """
[[axis]]
name = "lag"
keys = ["market.lags.imbalance_price", "market.lags.system_imbalance_mwh"]
values = [30, 90.5]
labels = ["short", 1.5]
also.foresight = ["optimistic=true", "strategy.name=perfect_foresight", "forecast="]

[[axis]]
name = "window"
keys = ["forecast.window_days"]
values = [10, ""]

[also]
baseline = ["strategy.name=follow_sign"]
"""


def configs(grid):
    return {point.name: simulated.config(*point.overrides) for point in grid.points()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_grid_file_moves_keys_together_and_adds_extra_cells(tmp_path, encoding):
    (tmp_path / "grid.toml").write_text(FILE, encoding, newline="\r\n")
    found = configs(read_grid(tmp_path / "grid.toml", ()))
    assert len(found) == 3 * 2 + 1
    longer = found["lag = 1.5, window = 10"]
    assert longer.market.lags == {"imbalance_price": 90.5, "system_imbalance_mwh": 90.5}
    assert longer.forecast.window_days == 10
    assert found["lag = short, window = unset"].forecast.window_days is None
    assert found["lag = foresight, window = 10"].forecast is None
    assert found["baseline"] == simulated.config("strategy.name=follow_sign")


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("limits.position_mw", ["1", "2.5"]),
        ("intraday.volume_share", ["uncapped", "0.1"]),
        ("limits.daily_loss", ["", "100"]),
        ("limits.daily_loss", ["100", ""]),
        ("title", ['"a, b"', '"1"']),
        ("strategy.stress_prices", ["[0, 100]", "[-50, 500]"]),
        ("settlement.rule", ['{name = "dual"}', '{name = "single", penalty = 2}']),
        ("window.start", ["2024-03-30T01:00:00Z", "2024-03-30T05:00:00+01:00"]),
    ],
)
def test_varied_values_mean_what_they_do_to_set(key, values):
    found = configs(read_grid(None, [f"{key}={','.join(values)}"]))
    assert list(found.values()) == [simulated.config(f"{key}={value}") for value in values]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "nothing to sweep"),
        (["limits.position_mw"], "KEY=V1,V2"),
        (["=1,2"], "KEY=V1,V2"),
        (["a=1,1"], "'1' twice"),
        (["a=1,2", "b,a=3"], "varies 'a' twice"),
        ([f"a={'[' * 20}{']' * 20}"], "nested"),
        ([f"key{n}=1,2,3" for n in range(40)], f"limit of {MAX_CELLS:,}"),
    ],
)
def test_bad_flags_are_refused(flags, message):
    with pytest.raises(InputError, match=message):
        read_grid(None, flags)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('["short", 1.5]', '["short"]', "2 values, but 1 labels"),
        ('[10, ""]', "[]", "at least one key and one value"),
        ("labels", "lables", "lables"),
        ('"window"', '"lag"', "axis 'lag' twice"),
    ],
)
def test_a_bad_grid_file_is_refused(tmp_path, right, wrong, message):
    (tmp_path / "grid.toml").write_text(FILE.replace(right, wrong))
    with pytest.raises(InputError, match=message):
        read_grid(tmp_path / "grid.toml", ())
