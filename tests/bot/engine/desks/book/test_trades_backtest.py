import json
import re
from dataclasses import replace

import pytest

from counterpoise.adapters.publishers.trade_files import tidy_trade_lines
from counterpoise.adapters.storage.trades import PublicTrade, TradeStore
from counterpoise.bot.engine.facts import AlertRaised, DecisionMade, FillBooked
from counterpoise.market.instants import HOUR, MINUTE, to_iso
from tests import look_ahead, simulated
from tests.quoted_markets import FIRST, QuotedMarket
from tests.simulated import GB

pytestmark = pytest.mark.slow


def five_trades_each(market):
    quotes = market.quotes(0, 29 * MINUTE)
    return [PublicTrade(at, each.start, each.end, price, 12.0) for at, each, price in quotes]


def test_no_decision_or_fill_and_no_learnt_share_depends_on_the_future(tmp_path):
    market, cut = QuotedMarket(1), GB.calendar.at(FIRST) + 19 * HOUR + 7 * MINUTE

    def run(name, archive, trades):
        with TradeStore(tmp_path / name, GB) as store:
            store.add_file((trade, "") for trade in trades)
        facts = market.facts(
            replace(archive, book_folder=tmp_path / name), 'intraday.kind="trades"'
        )
        alerts = {fact.kind for fact in facts if isinstance(fact, AlertRaised) and fact.at <= cut}
        assert alerts <= {"stuck_exposure"}
        return facts, [fact for fact in facts if isinstance(fact, FillBooked) and fact.at <= cut]

    trades = five_trades_each(market)
    other = [
        t if t.traded_at <= cut else t._replace(price=t.price + 9, volume_mw=3) for t in trades
    ]
    facts, fills = run("true", market.archive, trades)
    rewritten, same_fills = run("changed", look_ahead.scrambled(market.archive, GB, cut), other)
    decided = look_ahead.decisions(facts, cut)
    assert (decided, fills) == (look_ahead.decisions(rewritten, cut), same_fills)
    assert look_ahead.decisions(facts) != look_ahead.decisions(rewritten)
    assert len(fills) > 10
    assert [d for d in decided if isinstance(d, DecisionMade)][-1].inputs["spread_share"] != 0.15


def test_an_imported_file_is_traded_alike_in_a_backtest_and_a_replay_that_verifies(poise, tmp_path):
    market = QuotedMarket(1)
    simulated.write_store(tmp_path / "poise-store", market.archive.batches)
    text = "".join(tidy_trade_lines(five_trades_each(market)))
    (tmp_path / "trades.csv").write_text(text)
    (tmp_path / "gb.toml").write_text(simulated.CONFIG + '[intraday]\nkind = "trades"\n')

    def run(*args):
        return poise(*args, cwd=tmp_path).stdout

    assert "240 new trades" in run("import", "trades.csv", "--market", "gb")
    assert run("export", "trades", "--market", "gb") == text
    printed = run("backtest", "gb.toml", "--from", FIRST, "--to", FIRST, "--out", "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    share = summary["spread_share"]
    assert (summary["evidence"], share["first"]) == ("executable", 0.15)
    assert share["last"] > 0.15
    assert "Share of the spread" in printed
    assert "share of its spread" in (tmp_path / "out/report.html").read_text()
    assert all(each["traded_mwh"] > 0 for each in (summary, *summary["references"].values()))

    run("run", "gb.toml", "--replay", FIRST, FIRST, "--speed", 10**9)
    run("verify")
    run("report", "--out", "paper")
    for name in ("periods.csv", "fills.csv"):
        assert (tmp_path / "paper" / name).read_text() == (tmp_path / "out" / name).read_text()
    explained = run("explain", to_iso(int(market.periods[-1])))
    assert re.search(r"spread.share\s+0\.[2-9]", explained, re.IGNORECASE)
