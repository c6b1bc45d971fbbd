import tomllib
from datetime import date

import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.config.series_needs import SeriesNeeds
from counterpoise.bot.config.settings_list import deciding_settings
from counterpoise.bot.reports.run_page import run_page
from counterpoise.bot.reports.settings_text import (
    setting_meaning,
    settings_sections,
    without_unread_lags,
)
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.summary import summarise
from tests.bot.reports.runs import desk_results, run_of

EVERYTHING = """
market = { code = "gb", lags = { "wind.asset_output_mwh" = 60 } }
settlement.rule = { name = "single", penalty = 3 }
assets.wind = { kind = "generator", capacity_mw = 50, curtailment = {} }
assets.cell = { kind = "battery", capacity_mw = 5, energy_mwh = 10 }
connections.site = { assets = ["wind", "cell"], export_mw = 50 }
day_ahead.strategy.name = "optimal"
strategy.name = "optimal"
intraday = { kind = "book", working = {} }
"""


def test_each_setting_of_a_run_is_listed_with_what_it_sets():
    day = date(2024, 3, 1)
    settings = deciding_settings(spec_for_days(parse_config(tomllib.loads(EVERYTHING)), day, day))
    (section,) = settings_sections({}, settings)
    rows = [row for table in section.blocks[1:] for row in table.rows]
    assert len(rows) == len(settings)
    assert [key for key, _, meaning in rows if not meaning] == []


def test_assumptions_repeat_no_setting_and_list_only_the_lags_that_are_read():
    day = date(2024, 3, 1)
    spec = spec_for_days(parse_config(tomllib.loads(EVERYTHING)), day, day)
    stored = ["imbalance_price", "wind.asset_output_mwh", "indicated_imbalance_mw", "ida1_price"]
    assumed = without_unread_lags(spec.assumptions(stored), SeriesNeeds.of(spec.config).reads)
    section, _ = settings_sections(assumed, deciding_settings(spec))
    assert [label.lower() for label, _ in section.blocks[0].rows] == [
        "plant",
        "day-ahead deadline",
        "day-ahead product minutes",
        "intraday fills",
        "lag of imbalance price",
    ]
    (older,) = settings_sections(assumed, {})
    assert len(older.blocks[0].rows) == len(assumed)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("day_ahead", "Offers"),
        ("assets.cell.day_ahead", "may bid"),
        ("day_ahead.strategy.name", "how much to offer"),
        ("limits.stale_minutes", "imbalance price"),
        ("intraday.working.stale_minutes", "silent"),
        ("forecast.plugin.settings.window_days", "user's own"),
    ],
)
def test_a_name_that_two_tables_share_has_the_meaning_of_its_own(key, words):
    assert words in setting_meaning(key)


@pytest.mark.parametrize(("output", "word"), [(0, "Profit"), (10, "Revenue")])
def test_the_split_by_trader_is_headed_by_what_the_run_earns(output, word):
    run = run_of(desk_results(1, output=output))
    summary = summarise(run) | {"pnl_by_trader": {"bot": 1.0, "ann": 2.0}}
    page = run_page(run, SettledPeriods(run.results), summary, [])
    assert f"{word} by who traded" in [section.title for section in page.sections]
