import json
from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.synthetic.informed import InformedBook
from counterpoise.bot.reports.page import write_page
from counterpoise.bot.research.studies.execution import study_execution
from counterpoise.bot.research.studies.simulated_execution import SimulatedDays
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.events import MarketTraded
from counterpoise.market.instants import MINUTE
from counterpoise.market.orders import Contract, Fill
from counterpoise.market.series import Batch
from tests import simulated
from tests.simulated import GB

WORKING = """
[market]
code = "gb"
[strategy]
name = "balance"
[intraday]
kind = "book"
[intraday.working]
"""


@pytest.mark.slow
def test_among_the_uninformed_waiting_pays_and_the_costs_explain_the_profit(tmp_path):
    page, figures = study_execution("balance", [0], 1, 5, ["intraday.fee_per_mwh=0"])
    crossing, *waiting = figures["results"]
    assert crossing["cost_per_mwh"] > 1
    for row in waiting:
        wanted_mwh = row["traded_mwh"] + row["undone_mwh"]
        assert wanted_mwh == pytest.approx(crossing["traded_mwh"] + crossing["undone_mwh"])
        saved = crossing["total_cost_per_mwh"] - row["total_cost_per_mwh"]
        assert min(saved, row["gain_less_luck"]) > 0.5
        assert saved == pytest.approx(row["gain_over_crossing"], abs=0.02)
    write_page(page, tmp_path / "report.html")
    assert figures["simulated"]
    assert "on simulated data" in (tmp_path / "report.html").read_text()


def test_luck_is_the_move_from_just_after_a_fill_to_the_gate(tmp_path):
    market = SimulatedDays(tmp_path, 1, 1, 5)
    start = GB.calendar.at(date(2024, 1, 8))
    contract, opens_at = Contract(start, start + 30 * MINUTE), market._paths[start][0][0]
    book = InformedBook(GB, contract, 80, 1, 5)
    events = book.events(opens_at)
    picked_off = next(event for event in events if isinstance(event, MarketTraded))
    after_the_jump = book.value
    list(events)
    fill = Fill("t", "o", contract, Decimal(4), Decimal(80), Decimal(0), picked_off.at)
    luck = market.luck(SimpleNamespace(fills=[fill]), np.array([start, contract.end]))
    assert luck.tolist() == pytest.approx([2 * (book.value - after_the_jump), 0])
    assert luck[0]


@pytest.mark.parametrize(
    ("shares", "overrides", "message"),
    [
        ([30], [], "from 0 to 1"),
        ([float("nan")], [], "from 0 to 1"),
        ([0], ["market.code='nl'"], "cannot set 'market.code'"),
        ([0], ["intraday.working.show=1"], "show_mw"),
    ],
)
def test_a_wrong_request_is_refused_before_anything_runs(shares, overrides, message):
    with pytest.raises(InputError, match=message):
        study_execution("optimal", shares, 366, 1, overrides)


@pytest.mark.slow
def test_a_worked_run_verifies_and_its_journal_reports_the_costs_of_its_backtest(poise, tmp_path):
    day, config, state = simulated.FIRST, tmp_path / "bot.toml", tmp_path / "state"
    config.write_text(WORKING)
    periods = simulated.market().periods
    starts = periods[periods >= GB.calendar.at(day)][4:16:3]
    owed = Batch(series.CONTRACTED, starts, (starts * 0.0) + [4, -4, 1, -5], starts - 90 * MINUTE)
    store = simulated.write_store(tmp_path / "store", [*simulated.market().batches(), owed])
    with BookStore(store, GB) as books:
        books.add(
            event
            for start in starts.tolist()
            for book in [InformedBook(GB, Contract(start, start + 30 * MINUTE), 80, 0.3, 1)]
            for event in book.events(start - 50 * MINUTE)
        )
    poise("backtest", config, "--store", store, "--from", day, "--to", day, "--out", tmp_path / "a")
    poise("run", config, "--store", store, "--state", state, "--replay", day, day)
    poise("verify", "--state", state)
    poise("report", "--state", state, "--out", tmp_path / "b")
    tested, reported = (json.loads((tmp_path / out / "summary.json").read_text()) for out in "ab")
    assert tested["execution_cost"] == reported["execution_cost"]
    assert tested["execution_cost"]["traded_mwh"] == pytest.approx(14)
    assert "Cost of execution" in (tmp_path / "b" / "report.html").read_text()
