import tomllib
from datetime import date

import pytest

from counterpoise.bot.config import load_config, parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.config.starter import starter_config
from counterpoise.market.errors import InputError
from counterpoise.market.markets import MARKETS, areas_of
from tests import simulated
from tests.conftest import ROOT

DAY = date(2024, 3, 1)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("limits.positon_mw=5", "[limits] has no key 'positon_mw'. Did you mean 'position_mw'?"),
        ("limts.position_mw=5", "the top level has no key 'limts'. Did you mean 'limits'?"),
        ("strategy.name=optimel", "strategy.name cannot be 'optimel'. Did you mean 'optimal'?"),
        ("strategy.name=", "[strategy] needs 'name'. Choose from: optimal, follow_sign"),
        ("forecast.refit=hourly", "Choose from: daily, monthly, weekly"),
        ("limits.position_mw=ten", "limits.position_mw: expected a number, got text"),
        ("limits.position_mw=-1", "limits.position_mw: expected a number >= 0"),
        ("limits.position_mw=nan", "limits.position_mw must be a finite number"),
        ("market.code=fr", "There is no market 'fr'. Choose from: gb"),
        ("market.lags.imbalance_prize=30", "Did you mean 'imbalance_price'?"),
        ("market.lags.imbalance_price=soon", "'soon' is not a lag"),
        ("market.lags.imbalance_price=5", "set optimistic = true"),
        ("strategy.name=perfect_foresight", "set optimistic = true"),
        ("market.auction.zone=Mars/Base", "is not a time zone"),
        ("market.code.x=1", "market.code is a value, not a section"),
        ("window.end=2020-01-01T00:00:00Z", "[window] leaves none of these days"),
        ("strategy=", "there is nothing to trade"),
        ("position", "--set takes KEY=VALUE"),
    ],
)
def test_a_mistake_is_named_with_what_to_do(override, message):
    with pytest.raises(InputError) as raised:
        spec_for_days(simulated.config(override), DAY, DAY)
    assert message in str(raised.value)


def test_a_secret_written_in_the_config_is_refused_without_being_repeated():
    with pytest.raises(InputError, match="is a secret") as raised:
        simulated.config("web.token=hunter2-hunter2")
    assert "hunter2" not in str(raised.value)


def test_naming_another_variant_drops_the_old_ones_keys_in_any_order():
    table = tomllib.loads(simulated.CONFIG)
    table["strategy"]["max_cvar"] = 100
    assert parse_config(table, ["strategy.name=optimal"]).strategy.max_cvar == 100
    assert not parse_config(table, ["strategy.name=balance"]).strategy.deliberate
    changed = parse_config(table, ["forecast.refit=weekly", "forecast.name=ols_garch"])
    assert changed.forecast.refit == "weekly"


def test_a_longer_lag_needs_no_optimistic_mode():
    spec = spec_for_days(simulated.config("market.lags.imbalance_price=60"), DAY, DAY)
    assert spec.market.lag("imbalance_price") == 60
    assert not spec.early


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding, newline):
    text = 'title = "£10 café"\n' + simulated.CONFIG
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert load_config(tmp_path / "saved.toml") == parse_config(tomllib.loads(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title = “x”", "Use straight quotes"),
        ('title =\u00a0"x"', "Line 1 has an invisible character"),
        ("a = " + "[" * 5000, "nested more than 8 deep"),
        ("a.b.c.d.e.f.g.h.i.j = 1", "nested more than 8 deep"),
        ("#" * 300_000, "limit"),
    ],
    ids=["quotes", "spaces", "lists", "tables", "size"],
)
def test_a_malformed_config_is_refused(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "bad.toml")


@pytest.mark.parametrize("code", MARKETS)
def test_the_starter_config_is_valid_for_each_market(code):
    config = parse_config(tomllib.loads(starter_config(areas_of(code)[-1])))
    assert config.market.published() == areas_of(code)[-1]
    assert config.feeds.web
    assert not config.live


@pytest.mark.parametrize("path", sorted(ROOT.glob("deploy/examples/*.toml")), ids=lambda p: p.name)
def test_every_example_config_is_valid(path):
    assert load_config(path).market.code in MARKETS


def test_init_never_overwrites_a_config(poise, tmp_path):
    printed = poise("init", "--market", "gb", cwd=tmp_path).stdout
    path = tmp_path / "counterpoise.toml"
    assert path.read_text() == printed
    path.write_text("mine")
    assert "exists" in poise("init", "--market", "gb", "--out", path, code=2).stderr
    poise("init", "--market", "nl", cwd=tmp_path)
    assert path.read_text() == "mine"
