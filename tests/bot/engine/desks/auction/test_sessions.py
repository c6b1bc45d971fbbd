from dataclasses import replace

import numpy as np
import pytest

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.synthetic.books import simulate_books
from counterpoise.bot.config.assembly import build_engine, paper_venues
from counterpoise.bot.engine.facts import AlertRaised, DecisionMade, OrderChanged, OrderState
from counterpoise.bot.engine.session import Session
from counterpoise.bot.reports.by_session import session_figures
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.research.archive import Playback
from counterpoise.bot.research.checking.trials import left_in_journal
from counterpoise.market import series
from counterpoise.market.actions import ClosePosition, Halt, Pause, Resume
from counterpoise.market.events import ActionRequested, ClockChecked
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.orders import Segment
from counterpoise.market.series import Batch
from tests.bot.engine.desks.auction import session_runs as runs
from tests.look_ahead import decisions, scrambled

IDA1, IDA2 = (runs.spec_of().market.session(name) for name in (Segment.IDA1, Segment.IDA2))
EVENING, MORNING = IDA1.closes_at(runs.DAY), IDA2.closes_at(runs.DAY)
AFTERNOON = IDA2.delivery_span(runs.DAY)[0] + 3 * HOUR
BALANCING = '[strategy]\nname = "balance"\n'


@pytest.fixture(scope="module")
def spec_for(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bidders")
    (folder / "bidders.py").write_text(runs.STRATEGIES)

    def spec_for(text="", *overrides, name="Long"):
        strategy = f'[auctions.strategy]\nname = "bidders:{name}"\n[limits]\nposition_mw = 2\n'
        return runs.spec_of(strategy + text, *overrides, source=str(folder / "bot.toml"))

    return spec_for


def run_with(spec, *outside, begin=EVENING - HOUR, restored=(), data=None, **mandate):
    """With some events from outside."""
    until, facts = spec.end + HOUR, []
    engine = build_engine(spec.config, replace(spec.mandate(), **mandate), begin)
    playback = Playback(data or runs.archive(), spec)
    engine.load_history(playback.history(begin - 48 * HOUR, begin))
    session = Session(engine, paper_venues(spec.config, spec.market), facts.append)
    session.start(restored)
    events = [*playback.events(begin, until, books=True), *outside]
    for _ in session.simulate(sorted(events, key=lambda each: each.at), until):
        pass
    return facts


def test_a_later_session_only_tops_up_to_the_one_position_limit(spec_for):
    spec = spec_for()
    facts = runs.run(spec)
    first, second = (
        {fill.contract.start for fill in runs.fills(facts, name)} for name in ("ida1", "ida2")
    )
    assert first and second and first.isdisjoint(second)
    assert min(second) >= IDA2.delivery_span(runs.DAY)[0]
    assert {p for p, mwh in runs.imbalances(facts).items() if mwh} == first | second
    assert set(runs.imbalances(facts).values()) == {0, 1}
    assert not any(isinstance(f, OrderChanged) and f.state is OrderState.DENIED for f in facts)
    results = RunResults(spec.market, spec.start, spec.end)
    for fact in facts:
        results.add(fact)
    figures = session_figures(results)["sessions"]
    assert [figures[name]["bought_mwh"] for name in figures] == [len(first), len(second)]


def test_the_intraday_desk_keeps_what_was_bought_on_purpose_even_after_a_restart(spec_for):
    spec = spec_for(BALANCING)
    facts = runs.run(spec)
    assert runs.fills(facts, "ida1")
    assert not runs.fills(facts, "intraday")
    for at in (EVENING - 5 * MINUTE, EVENING + 5 * MINUTE, MORNING + 2 * HOUR):
        again = runs.restarted(spec, facts, at)
        assert runs.fills(again) == [fill for fill in runs.fills(facts) if fill.traded_at > at]
        assert not [fact for fact in again if isinstance(fact, AlertRaised)]


def test_reduce_only_sells_it_back_in_the_next_session_and_intraday(spec_for):
    facts = run_with(spec_for(BALANCING), ClockChecked(EVENING + HOUR, "it jumped", None))
    later = runs.fills(facts, "ida2") + runs.fills(facts, "intraday")
    assert {fill.contract.segment for fill in later if fill.power_mw < 0} == {"ida2", "intraday"}
    assert set(runs.imbalances(facts).values()) == {0}


@pytest.mark.parametrize("kind", [Pause, ClosePosition])
def test_a_period_that_a_person_has_taken_over_gets_no_position(spec_for, kind):
    action = kind(AFTERNOON, AFTERNOON + HOUR)
    request = ActionRequested(EVENING - 30 * MINUTE, action, "Al", "cli", "mine")
    facts = run_with(spec_for(BALANCING), request)
    traded = {fill.contract.start for fill in runs.fills(facts)}
    assert AFTERNOON + HOUR in traded
    assert traded.isdisjoint({AFTERNOON, AFTERNOON + HOUR // 2})


def test_a_halt_withdraws_the_bids_and_each_missed_session_is_reported(spec_for):
    facts = run_with(spec_for(), ActionRequested(EVENING - MINUTE, Halt(), "Al", "cli", "stop"))
    assert not runs.fills(facts)
    missed = [f.message for f in facts if isinstance(f, AlertRaised) and f.kind == "missed_auction"]
    assert [message.split()[1] for message in missed[:2]] == ["ida1", "ida2"]


@pytest.mark.parametrize("minutes_left", [9, 7], ids=["before the halt", "while halted"])
def test_a_curve_on_both_sides_is_bid_again_after_a_restart_and_a_halt(spec_for, minutes_left):
    spec, at = spec_for(name="BothWays"), EVENING - minutes_left * MINUTE
    halt = ActionRequested(EVENING - 8 * MINUTE, Halt(), "Al", "cli", "stop")
    resume = ActionRequested(EVENING - 6 * MINUTE, Resume(), "Al", "cli", "go", id="second")
    facts = run_with(spec, halt, resume)
    later = (request for request in (halt, resume) if request.at > at)
    again = run_with(spec, *later, begin=at, restored=left_in_journal(facts, at, spec))
    traded = [[fill.contract for fill in runs.fills(run, "ida1")] for run in (facts, again)]
    assert traded[0] == traded[1] != []


@pytest.fixture(scope="module")
def with_books(tmp_path_factory):
    folder = tmp_path_factory.mktemp("books")
    fair = dict.fromkeys(range(AFTERNOON, AFTERNOON + 2 * HOUR, HOUR // 2), 70)
    with BookStore(folder, runs.spec_of().market) as store:
        store.add(simulate_books(runs.spec_of().market, fair, 1))
    return replace(runs.archive(), book_folder=folder)


def test_the_book_desk_keeps_an_auction_position_until_it_is_told_to_close(spec_for, with_books):
    close = ClosePosition(AFTERNOON, AFTERNOON + HOUR)
    request = ActionRequested(MORNING + HOUR, close, "Al", "cli", "mine")
    facts = run_with(spec_for(BALANCING, "intraday.kind=book"), request, data=with_books)
    left = runs.imbalances(facts)
    assert [left[AFTERNOON + n * HOUR // 2] for n in range(4)] == [0, 0, 1, 1]
    on_books = {fill.contract.start for fill in runs.fills(facts, "intraday")}
    assert on_books == {AFTERNOON, AFTERNOON + HOUR // 2}


def test_the_book_desk_trades_only_what_a_thin_auction_left(with_books):
    text = BALANCING + '[intraday]\nkind = "book"\n[limits]\nposition_mw = 10\n'
    bought = Batch(series.CONTRACTED, np.array([AFTERNOON]), np.array([3.0]), np.array([0]))
    thin = replace(with_books, batches=[*runs.archive(4.0).batches, bought])
    facts = run_with(runs.spec_of(text), data=thin)
    sold = runs.fills(facts)
    assert {fill.contract.segment for fill in sold} == {"ida1", "ida2", "intraday"}
    assert all(fill.power_mw < 0 for fill in sold)
    assert sum(fill.power_mw for fill in sold) == -6


def test_no_position_is_taken_where_the_market_forbids_one(spec_for):
    facts = run_with(spec_for(), deliberate_allowed=False)
    assert not runs.fills(facts)
    assert "does not allow" in next(f.reason for f in facts if isinstance(f, DecisionMade))


def test_the_collar_caps_the_strategys_limit_prices(spec_for):
    facts = runs.run(spec_for("price_collar = 30\n"), until=EVENING)
    sent = [f.order for f in facts if isinstance(f, OrderChanged) and f.state is OrderState.SENT]
    assert 0 < max(order.limit_ticks for order in sent if order.lots > 0) < 250_00


def test_a_curve_that_would_trade_with_itself_stops_every_session(spec_for):
    facts = runs.run(spec_for(name="Crossed"))
    (stop,) = (f for f in facts if isinstance(f, AlertRaised) and f.kind == "desk_stopped")
    assert "bidders.py" in stop.message
    assert "trades with itself" in stop.message
    assert not any(isinstance(fact, OrderChanged) for fact in facts)


@pytest.mark.parametrize("instant", [EVENING + 19 * MINUTE, MORNING + 19 * MINUTE])
def test_no_decision_or_fill_depends_on_a_result_before_it_is_published(spec_for, instant):
    spec = spec_for()
    plain, other = runs.run(spec), runs.run(spec, scrambled(runs.archive(), spec.market, instant))
    assert decisions(plain, instant) == decisions(other, instant) != []
    early = [[fill for fill in runs.fills(f) if fill.traded_at <= instant] for f in (plain, other)]
    assert early[0] == early[1]
    assert runs.fills(plain) != runs.fills(other)


def test_a_result_that_a_file_stamps_too_early_is_still_hidden(spec_for):
    stamped = [
        replace(b, known_at=b.start - 72 * HOUR) if b.series.startswith(("ida", "even")) else b
        for b in runs.archive().batches
    ]
    facts = runs.run(spec_for(), replace(runs.archive(), batches=stamped), until=MORNING)
    seen = {(f.segment, name) for f in facts if isinstance(f, DecisionMade) for name in f.inputs}
    prices = {each for each in seen if each[1] in ("evening_price", "ida2_price")}
    assert prices == {("ida2", "evening_price")}


@pytest.mark.slow
def test_a_generator_trades_only_the_change_in_its_forecast():
    base = runs.archive()
    forecast = next(batch for batch in base.batches if batch.series == series.ASSET_FORECAST)
    outage = Batch(series.ASSET_AVAILABLE, np.array([AFTERNOON]), np.zeros(1), np.array([EVENING]))
    data = replace(base, batches=[*base.batches, outage])
    facts = runs.run(runs.spec_of("[asset]\ncapacity_mw = 20\n[day_ahead]\n"), data, refit=True)
    net = dict.fromkeys(("day_ahead", "ida1", "ida2"), 0.0)
    for fill in runs.fills(facts):
        if fill.contract.start <= AFTERNOON < fill.contract.end:
            net[fill.contract.segment] += float(fill.power_mw) / 2
    expected = forecast.value[forecast.start == AFTERNOON].item()
    assert net["day_ahead"] + net["ida1"] == pytest.approx(-expected, abs=0.5)
    assert sum(net.values()) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("strategy", "live", "stopped", "days", "said"),
    [
        ("spread", True, "evening_price", 4, "the spread strategy bids on old results"),
        ("spread", True, "evening_price", 1, None),
        ("rebalance", True, "evening_price", 4, None),
        ("rebalance", False, "evening_volume_mwh", 4, "no simulated bid can fill"),
    ],
)
def test_needed_results_that_are_days_overdue_raise_an_alert(strategy, live, stopped, days, said):
    spec, data = runs.spec_of(f'strategy.name = "{strategy}"\n'), runs.archive()
    until = IDA1.delivery_span(runs.DAY)[1] - days * 24 * HOUR
    batches = [b.take(b.start < until) if b.series == stopped else b for b in data.batches]
    begin, facts = EVENING + 2 * HOUR, []
    engine = build_engine(spec.config, replace(spec.mandate(), live=live), begin)
    playback = Playback(replace(data, batches=batches), spec)
    engine.load_history(playback.history(begin - 200 * HOUR, begin))
    session = Session(engine, paper_venues(spec.config, spec.market), facts.append)
    session.start(())
    for _ in session.simulate([], begin + 3 * HOUR):
        pass
    alerts = [f for f in facts if isinstance(f, AlertRaised) and f.kind == "auction_results"]
    assert [stopped in f.message and said in f.message for f in alerts] == [True] * bool(said)
