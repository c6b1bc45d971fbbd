from datetime import time
from zoneinfo import ZoneInfo

import pytest

from counterpoise.bot.engine.scheduler import Job, Schedule, Scheduler
from counterpoise.market.instants import DAY, MINUTE, from_iso, to_datetime

LONDON = ZoneInfo("Europe/London")
CHANGES = [from_iso("2024-03-29T12:00Z"), from_iso("2024-10-25T12:00Z")]


def firings(schedule, start, end):
    while (start := schedule.next_after(start)) <= end:
        yield start


@pytest.mark.parametrize("start", CHANGES)
@pytest.mark.parametrize("clock", [time(0), time(1), time(1, 30), time(9, 20)])
def test_a_daily_job_runs_once_a_day_across_a_clock_change(start, clock):
    days = [
        to_datetime(at, LONDON).date()
        for at in firings(Schedule.daily(clock, LONDON), start, start + 4 * DAY)
    ]
    assert len(days) == len(set(days)) == 4


@pytest.mark.parametrize("start", CHANGES)
def test_an_interval_job_keeps_its_beat_across_a_clock_change(start):
    found = list(firings(Schedule.every(30 * MINUTE, -15 * MINUTE), start, start + 4 * DAY))
    assert found == list(range(start + 15 * MINUTE, start + 4 * DAY, 30 * MINUTE))


def test_runs_missed_in_a_stall_merge_into_one():
    scheduler = Scheduler([Job(Schedule.every(MINUTE), print)])
    scheduler.start(CHANGES[0])
    assert len(list(scheduler.due(CHANGES[0] + DAY))) == 1
    assert scheduler.next_due == CHANGES[0] + DAY + MINUTE
