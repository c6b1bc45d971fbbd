import json
import re
import sys

import msgspec
import pytest

from counterpoise.bot.config import load_config, parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.market.errors import InputError
from tests.bot.config.plugins import rig

HOLD = """
class Mine(Strategy):
    size_mwh: Positive = 1.0

    def __post_init__(self):
        if self.size_mwh == 13:
            raise ValueError("size_mwh is unlucky")

    def decide(self, situation):
        return aim_at(situation, self.size_mwh, "held")

class Idle(Strategy):
    pass
"""


def test_a_setting_reaches_the_class_and_results_name_its_version(tmp_path):
    config = rig.config(tmp_path, HOLD, rig.STRATEGY, "strategy.size_mwh=2")
    assert {(d.strategy, d.trade_mwh) for d in rig.decided(rig.facts(config))} == {("mine:Mine", 2)}
    assumed = spec_for_days(config, rig.DAY, rig.DAY).assumptions([])
    assert assumed["strategy"] == "mine:Mine"
    assert re.fullmatch("mine:Mine, source [0-9a-f]{12}", assumed["plugin_strategy"])
    assert assumed["plugin_strategy_settings"] == '{"size_mwh": 2}'


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("strategy.size_mw=2", "[strategy] has no key 'size_mw'. Did you mean 'size_mwh'?"),
        ("strategy.size_mwh=-1", "strategy.size_mwh: expected a number > 0"),
        ("strategy.size_mwh=13", "size_mwh is unlucky"),
        ("strategy.time_limit_seconds=0", "strategy.time_limit_seconds: expected a number > 0"),
        ("strategy.name=mine:Mind", "mine has no class 'Mind'. Did you mean 'Mine'?"),
        ("strategy.name=mime:Mine", "There is no mime.py in"),
        ("strategy.name=./mine.py:Mine", 'Write "module:Class"'),
        ("strategy.name=mine.py:Mine", 'Write "module:Class"'),
        ("strategy.name=mine:aim_at", "aim_at is a function, not a class"),
        ("strategy.name=mine:Idle", "mine:Idle needs a method called decide"),
        ("forecast.name=mine:Mine", "must subclass counterpoise.plugins.Forecaster"),
        ("feeds.ours.name=nothing", "feeds.ours.name cannot be 'nothing'"),
        ("venue.url=x", '[venue] needs name = "module:Class"'),
    ],
)
def test_a_mistake_is_named(tmp_path, override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        rig.config(tmp_path, HOLD, rig.STRATEGY, override)


@pytest.mark.parametrize("broken", ["1 / 0", "def (", "import not_installed", "sys.exit(3)"])
def test_a_module_that_cannot_be_imported_shows_its_line(tmp_path, broken):
    with pytest.raises(InputError, match=r"Cannot import mine: mine\.py, line 4: "):
        rig.config(tmp_path, broken)


def test_a_file_may_not_hide_an_installed_module(tmp_path):
    (tmp_path / "signal.py").write_text(rig.HEAD + HOLD)
    with pytest.raises(InputError, match="would hide it"):
        rig.config(tmp_path, HOLD, rig.STRATEGY, "strategy.name=signal:Mine")


def test_an_edit_to_a_module_that_it_imports_is_noticed_and_takes_effect(tmp_path):
    source = """
    class Mine(Strategy):
        def decide(self, situation):
            from parts.sizes import SIZE
            return Target(SIZE, "held")
    """
    (tmp_path / "parts").mkdir()
    configs = []
    for size in (1, 2):
        (tmp_path / "parts/sizes.py").write_text(f"SIZE = {size}")
        configs.append(rig.config(tmp_path, source))
        assert rig.decided(rig.facts(configs[-1]))[0].trade_mwh == size
    old, new = (config.strategy.guarded.plugin for config in configs)
    assert "mine:Mine has changed" in old.change()
    assert new.change() is None


def test_a_recorded_config_is_read_without_the_users_file(tmp_path):
    config = rig.config(tmp_path, HOLD)
    (tmp_path / "mine.py").unlink()
    recorded = json.dumps(msgspec.to_builtins(config))
    assert "unlucky" not in recorded
    assert parse_config(json.loads(recorded)) == config


def test_an_entry_point_brings_its_packages_version_and_cannot_replace_ours(tmp_path, monkeypatch):
    info = tmp_path / "site-packages/acme-1.2.dist-info"
    info.mkdir(parents=True)
    (info.parent / "acme_desk.py").write_text(rig.HEAD + HOLD)
    (info / "METADATA").write_text("Name: acme\nVersion: 1.2\n")
    (info / "top_level.txt").write_text("acme_desk\n")
    points = "[counterpoise.plugins]\nhold = acme_desk:Mine\nbalance = acme_desk:Mine\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.delitem(sys.modules, "acme_desk", raising=False)
    path = rig.write(tmp_path, "")
    for name in ("hold", "acme_desk:Mine"):
        config = load_config(path, [f"strategy.name={name}"])
        assert config.strategy.guarded.plugin.version.endswith(" of acme 1.2")
        assert config.strategy.guarded.plugin.change() is None
    assert type(load_config(path, ["strategy.name=balance"]).strategy).__name__ == "Balance"


@pytest.mark.slow
def test_ours_decide_the_same_when_they_are_named_as_plugins(tmp_path):
    path, module = rig.write(tmp_path, ""), "counterpoise.strategies"
    ours = ["strategy.name=optimal", "forecast.name=two_step", "forecast.window_days=20"]
    named = [
        f"strategy.name={module}.intraday.optimal:Optimal",
        f"forecast.name={module}.forecasters.two_step:TwoStep",
        ours[-1],
    ]
    runs = [rig.decided(rig.facts(load_config(path, each))) for each in (ours, named)]
    first, second = ([(d.trade_mwh, d.quantiles) for d in run] for run in runs)
    assert first == second
    assert any(trade for trade, _ in first)
