import time
from contextlib import closing
from datetime import date
from decimal import Decimal

import pytest

from counterpoise.bot.cli.handlers.status import show_period, show_status
from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.bot.engine.facts import DecisionMade, Mode, PeriodSettled
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Heartbeat, Identity, Progress, Units
from counterpoise.bot.monitoring.explain import explain_period
from counterpoise.bot.monitoring.status import read_status
from counterpoise.market.instants import HOUR, MINUTE, NEVER, SECOND, to_iso
from counterpoise.market.orders import Segment
from counterpoise.strategies.interfaces import Bound
from tests.simulated import GB

MIDNIGHT = GB.calendar.at(date(2024, 10, 27))
NOW = MIDNIGHT + 24 * HOUR + 45 * MINUTE
"""Still the same local day, since the clocks went back."""


@pytest.fixture
def journal(tmp_path):
    units = Units(GB.calendar.period_ms, GB.tick, GB.lot_mw)
    with Journal(tmp_path, create=True) as journal:
        journal.put_note(Identity("paper", "gb", "", {}, units, "bot", 0, NEVER))
        journal.put_note(Progress(NOW, NOW))
        yield journal


def settled(period, output_mwh, pnl):
    amounts = dict.fromkeys(PeriodSettled.__struct_fields__, Decimal(0))
    given = {"at": NOW, "period": period, "values": {"day_ahead_price": 50.0}, "assets": {}}
    del amounts["pnl_by_trader"]
    return PeriodSettled(**amounts | given | {"output_mwh": output_mwh, "pnl": pnl})


@pytest.mark.parametrize(("output_mwh", "result"), [(0, 900), (20, -100)])
def test_an_assets_revenue_does_not_hide_a_trading_loss(journal, capsys, output_mwh, result):
    rows = [(MIDNIGHT - HOUR, 70), (MIDNIGHT, 1), (MIDNIGHT, 900)]
    journal.add_facts([settled(start, Decimal(output_mwh), Decimal(pnl)) for start, pnl in rows])
    status = read_status(journal)
    assert (status["pnl"], status["pnl_today"]) == (970, 900)
    assert status["trading_result_today"] == result
    show_status(status)
    assert ("GBP -100.00 today, beyond the output" in capsys.readouterr().out) == bool(output_mwh)


@pytest.mark.parametrize(
    ("asset", "word", "other"),
    [
        ({"kind": "generator"}, "revenue", "profit"),
        ({"kind": "battery", "energy_mwh": 10}, "profit", "revenue"),
    ],
)
def test_a_generators_takings_are_called_revenue(journal, capsys, monkeypatch, asset, word, other):
    table = {
        "market": {"code": "gb"},
        "assets": {"a": {**asset, "capacity_mw": 5}},
        "day_ahead": {},
    }
    spec = spec_for(parse_config(table), MIDNIGHT)
    for module in ("explain", "graded_profit"):
        monkeypatch.setattr(
            f"counterpoise.bot.monitoring.{module}.recorded_specs", lambda _: [spec]
        )
    journal.add_facts([settled(MIDNIGHT, Decimal(2), Decimal(90))])
    show_status(read_status(journal))
    show_period(explain_period(journal, to_iso(MIDNIGHT)))
    said = " ".join(capsys.readouterr().out.lower().split())
    assert f"{word}: gbp 90" in said and f"{word} gbp 90" in said
    assert other not in said


def test_a_curve_on_both_sides_is_explained_by_its_steps(journal, capsys):
    decision = DecisionMade(
        NOW,
        period=MIDNIGHT,
        segment=Segment.IDA1,
        strategy="spread",
        mode=Mode.TRADING,
        imbalance_mwh=0.0,
        trade_mwh=0.0,
        reason="an edge",
        expected_profit=None,
        bound_by=Bound.NONE,
        inputs={
            "bid_1_mwh": 0.5,
            "bid_1_limit_price": 0.0,
            "bid_2_mwh": -0.5,
            "bid_2_limit_price": 90.0,
        },
    )
    journal.add_facts([decision])
    show_period(explain_period(journal, to_iso(MIDNIGHT)))
    said = " ".join(capsys.readouterr().out.split())
    assert "in IDA1 (buy 0.500 MWh at 0.00 or less; sell 0.500 MWh at 90.00 or more)" in said


def test_a_hung_daemon_is_not_called_ready(journal):
    with closing(StateLock(journal.folder)) as lock:
        lock.acquire()
        assert read_status(journal)["unready"] == "starting"
        journal.put_note(Heartbeat(NOW, None, None, []))
        assert read_status(journal)["unready"] == f"silent since {to_iso(NOW)}"
        journal.put_note(Heartbeat(round(time.time() * SECOND) + HOUR, None, None, []))
        assert read_status(journal)["unready"] is None
