import pytest

from tests.bot.engine.faults import simulation
from tests.bot.engine.faults.planted_bugs import BUGS

KINDS = (
    *simulation.FAULTS,
    *("crash", "hand_trade", "cancelled_trade", "revised_trade", "vanished_trade", "stuck_cancel"),
    *("full_disk", "hung_disk", "failed_write", "clock_step", "suspension", "faulty_strategy"),
    *("poisoned_asset_output_mwh", "poisoned_asset_forecast_mwh", "poisoned_contracted_mwh"),
    *("poisoned_day_ahead_price", "poisoned_imbalance_price", "poisoned_book", "real_spike"),
    *("frozen_series", "dead_feed", "unknown_sales", "stuck_exposure"),
    *(*simulation.AMENDMENT_FAULTS, "replaced", "denied_amendment"),
)


def test_the_true_position_and_loss_stay_within_limits_and_the_books_end_right():
    seen, failures = simulation.run(range(300))
    assert not failures
    assert min(seen[kind] for kind in (*simulation.FAULTS, "crash", "trades", "amended")) >= 100
    assert not [kind for kind in KINDS if seen[kind] < 3]


def test_a_late_report_of_a_trade_that_the_venue_has_dropped_ends_with_the_books_right():
    assert not simulation.run([5048])[1]


def test_a_report_that_both_frees_a_replacement_and_stops_the_desk_ends_well():
    assert simulation.Schedule(333, simulation._TRADING[-1:]).run()["faulty_strategy"]


def test_a_seed_repeats_exactly():
    first, second = simulation.Schedule(3), simulation.Schedule(3)
    assert first.run() == second.run()
    assert first.machine.journal == second.machine.journal


@pytest.mark.slow
@pytest.mark.parametrize("name", BUGS)
def test_a_planted_bug_is_caught(name, monkeypatch):
    BUGS[name].plant(monkeypatch)
    complaints = (each for seed in range(1000) for each in simulation.run([seed])[1].values())
    assert any(BUGS[name].complaint in each for each in complaints)
