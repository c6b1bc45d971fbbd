import csv
import json
from dataclasses import replace
from datetime import date

import pytest

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.synthetic.books import simulate_books
from counterpoise.bot.engine.facts import AlertRaised, FillBooked, OrderChanged, OrderState
from counterpoise.market import series
from counterpoise.market.instants import DAY, HOUR, MINUTE, to_iso
from counterpoise.market.markets import find_market
from tests import look_ahead, simulated
from tests.adapters.publishers.epex.order_files import market_rows, write

pytestmark = pytest.mark.slow


ON_BOOKS = """
[market]
code = "nl"
[strategy]
name = "balance"
[asset]
capacity_mw = 20
[intraday]
kind = "book"
fee_per_mwh = 0.1
"""


def test_an_imported_order_file_gives_the_same_result_in_a_backtest_and_on_paper(poise, tmp_path):
    day = date(2024, 3, 5)
    start, end = find_market("nl").calendar.span(day, day)
    rows = list(market_rows(start, end))
    history = ["start,imbalance_price,asset_forecast_mwh,asset_output_mwh"]
    history += [f"{to_iso(at)},40,0.5,0.5" for at in range(start - 3 * DAY, end, 15 * MINUTE)]
    (tmp_path / "history.csv").write_text("\n".join(history))
    (tmp_path / "nl.toml").write_text(ON_BOOKS)
    files = write(tmp_path / "orders.csv", rows), tmp_path / "history.csv"
    imported = poise("import", *files, "--market", "nl", cwd=tmp_path)
    assert f"{len(rows):,} order events read" in imported.stdout

    poise("backtest", "nl.toml", "--from", day, "--to", day, "--out", "out", cwd=tmp_path)
    periods = list(csv.DictReader((tmp_path / "out/periods.csv").read_text().splitlines()))
    sold = [-float(period["intraday_mwh"]) for period in periods]
    assert sold == pytest.approx([0.5] * 96, abs=0.05)
    for period, mwh in zip(periods, sold, strict=True):
        assert 63.9 <= (float(period["pnl"]) - 40 * (0.5 - mwh)) / mwh <= 69.5
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["traded_mwh"] == pytest.approx(sum(sold))

    poise("run", "nl.toml", "--replay", day, day, "--speed", 10**9, cwd=tmp_path)
    poise("report", "--out", "paper", cwd=tmp_path)
    assert (tmp_path / "paper/periods.csv").read_text() == (
        tmp_path / "out/periods.csv"
    ).read_text()


@pytest.mark.parametrize("overrides", [(), ("intraday.rest_seconds=300",)], ids=["take", "rest"])
def test_no_decision_on_books_depends_on_the_future(tmp_path, overrides):
    archive, day = simulated.archive(), simulated.FIRST
    start, end = simulated.GB.calendar.span(day, day)
    prices = next(batch for batch in archive.batches if batch.series == series.DAY_AHEAD_PRICE)
    fair = zip(prices.start.tolist(), prices.value.tolist(), strict=True)
    fair = {at: price for at, price in fair if start <= at < end}
    cut = start + 13 * HOUR + 7 * MINUTE
    books, other = (list(simulate_books(simulated.GB, fair, seed, (30, 60))) for seed in (1, 2))
    changed = [e for e in books if e.at <= cut] + [e for e in other if e.at > cut]
    config = simulated.config('intraday.kind="book"', *overrides)

    def run(name, archive, events):
        with BookStore(tmp_path / name, simulated.GB) as store:
            store.add(events)
        return simulated.facts_of(config, replace(archive, book_folder=tmp_path / name), day, day)

    facts = run("true", archive, books)
    rewritten = run("changed", look_ahead.scrambled(archive, simulated.GB, cut), changed)
    assert look_ahead.decisions(facts, cut) == look_ahead.decisions(rewritten, cut)
    assert look_ahead.decisions(facts) != look_ahead.decisions(rewritten)
    assert sum(isinstance(fact, FillBooked) and fact.at < cut for fact in facts) > 10
    assert not [fact for fact in facts if isinstance(fact, AlertRaised)]
    states = {fact.state for fact in facts if isinstance(fact, OrderChanged)}
    assert not states & {OrderState.DENIED, OrderState.REJECTED, OrderState.UNKNOWN}
