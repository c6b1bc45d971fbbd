"""The polling machinery, seen through the Elexon feed."""

import asyncio
from datetime import date

import numpy as np
import pytest
from aiohttp import web

from counterpoise.adapters.storage.store import Store
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, from_iso
from counterpoise.market.series import Batch
from tests.adapters.polling.servers import Bot, Clock, eventually, serving
from tests.adapters.publishers.elexon.server import GB, PERIOD, PRICES, Elexon, made_up, openapi

PRICE = "imbalance_price"
EVERY_SOURCE = {
    "prices": PRICE,
    "index": "intraday_index",
    "demand": "demand_actual_mw",
    "wind": "wind_actual_mw",
    "solar": "solar_actual_mw",
    "demand_forecast": "demand_forecast_mw",
    "wind_forecast": "wind_forecast_mw",
    "solar_forecast": "solar_forecast_mw",
    "indicated_imbalance": "indicated_imbalance_mw",
    "margin": "margin_forecast_mw",
}


@pytest.fixture
def clock():
    return Clock("2025-06-10T12:05Z")


@pytest.fixture
def elexon(clock):
    return Elexon(clock)


@pytest.fixture
async def served(elexon):
    async with serving(elexon) as served:
        yield served


@pytest.fixture
def start(served, clock):
    return lambda *sources, store=None: Bot(
        GB, clock, "elexon", {"url": served.url}, sources, store
    )


def is_unbroken(periods):
    return set(np.diff(sorted(periods))) == {PERIOD}


async def test_every_request_fits_elexons_openapi_document(real_data, elexon, start):
    elexon.document = openapi(real_data)
    bot = start(*EVERY_SOURCE)
    await bot.run_until("2025-06-10T12:35Z")
    assert bot.feed.failures == 0
    assert set(EVERY_SOURCE.values()) <= {series for series, *_ in bot.seen}
    assert min(bot.values("indicated_imbalance_mw").values()) > 0


async def test_each_price_comes_once_and_promptly_for_few_requests(served, start):
    bot = start("prices")
    await bot.run_until("2025-06-10T18:05Z")
    fresh = [(period, at) for name, period, _, at in bot.seen if name == PRICE][-12:]
    assert all(0 <= at - (period + PERIOD + 22 * MINUTE) <= 15 * SECOND for period, at in fresh)
    assert len({row[:2] for row in bot.seen}) == len(bot.seen)
    assert is_unbroken(bot.values(PRICE))
    assert len(served.requests) <= 12 * 5 + 7 * 3


async def test_a_late_price_is_waited_for_without_hammering(served, elexon, start):
    elexon.price_lag_ms = 45 * MINUTE
    bot = start("prices")
    await bot.run_until("2025-06-10T13:20Z")
    ((_, at),) = bot.arrivals(PRICE, "2025-06-10T12:00Z")
    assert at - from_iso("2025-06-10T13:15Z") < 7 * MINUTE
    assert len(served.requests) < 70


async def test_a_revision_a_day_later_is_picked_up(elexon, start):
    period = from_iso("2025-06-09T14:00Z")

    def value(series, at, now):
        return made_up(series, at, now) + (at == period and now > period + 25 * HOUR)

    elexon.value = value
    bot = start("prices")
    await bot.run_until("2025-06-10T17:00Z")
    (first, _), (second, at) = bot.arrivals(PRICE, "2025-06-09T14:00Z")
    assert (second - first, at) == (1, period + 26 * HOUR)


async def test_an_index_is_held_back_until_its_period_ends(start):
    bot = start("index")
    await bot.run_until("2025-06-10T14:00Z")
    assert all(at >= period + PERIOD for _, period, _, at in bot.seen)
    assert bot.arrivals("intraday_index", "2025-06-10T13:30Z")[0][1] == from_iso(
        "2025-06-10T14:00Z"
    )


async def test_only_a_forecasts_newest_issue_is_passed_on(start):
    bot = start("demand_forecast")
    await bot.run_until("2025-06-10T18:10Z")
    period, series = from_iso("2025-06-10T20:00Z"), "demand_forecast_mw"
    assert [value for value, _ in bot.arrivals(series, "2025-06-10T20:00Z")] == [
        made_up(series, period, from_iso(f"2025-06-10T{hour}:00Z")) for hour in (12, 18)
    ]


def hang_up(request):
    request.transport.close()
    return web.Response()


@pytest.mark.parametrize(
    "fault",
    [
        *(lambda _, code=code: web.Response(status=code) for code in (401, 404, 429, 500)),
        lambda _: b"<html>Down for maintenance</html>",
        lambda _: {"data": [{"startTime": "soon", "systemBuyPrice": 1}]},
        lambda _: {"data": []},
        hang_up,
    ],
)
async def test_a_passing_fault_does_not_stop_the_feed_or_leave_a_gap(served, start, fault):
    bot = start("prices")
    await bot.run_until("2025-06-10T12:10Z")
    served.fault = fault
    await bot.run_until("2025-06-10T13:40Z")
    assert len(served.requests) < 100
    assert bot.feed.connected == (bot.feed.failures == 0)
    served.fault = lambda _: None
    await bot.run_until("2025-06-10T13:55Z")
    assert bot.feed.connected
    assert max(bot.values(PRICE)) == from_iso("2025-06-10T13:00Z")
    assert is_unbroken(bot.values(PRICE))


async def test_retry_after_silences_every_source_of_the_service(served, start):
    served.fault = lambda _: web.Response(status=429, headers={"Retry-After": "3600"})
    bot = start("prices", "index")
    await bot.run_until("2025-06-10T13:04Z")
    assert len(served.requests) == 1
    served.fault = lambda _: None
    await bot.run_until("2025-06-10T13:06Z")
    assert bot.values(PRICE) and bot.values("intraday_index")


async def test_one_unreadable_day_holds_up_no_other_and_is_not_forgotten(served, start):
    served.fault = lambda request: b"{" if request.path.endswith("06-08") else None
    bot = start("prices")
    await bot.run_until("2025-06-10T13:25Z")
    assert max(bot.values(PRICE)) == from_iso("2025-06-10T12:30Z")
    assert not bot.arrivals(PRICE, "2025-06-08T12:00Z")
    served.fault = lambda _: None
    await bot.run_until("2025-06-10T14:00Z")
    assert bot.arrivals(PRICE, "2025-06-08T12:00Z")


async def test_a_machine_that_slept_for_days_fills_them_in(clock, start):
    bot = start("prices")
    await bot.run_until("2025-06-10T12:10Z")
    clock.now += 6 * DAY
    await bot.run_until("2025-06-16T12:11Z")
    assert max(bot.values(PRICE)) == from_iso("2025-06-16T11:00Z")
    assert is_unbroken(bot.values(PRICE))


async def test_a_restart_carries_on_from_the_store_without_repeating_it(tmp_path, start):
    held = GB.calendar.periods(date(2025, 6, 1), date(2025, 6, 5))
    values = np.array([made_up(PRICE, int(period), 0) for period in held])
    with Store(tmp_path, GB, create=True) as store:
        store.add([Batch(PRICE, held, values)], "test")
        bot = start("prices", store=store)
    await bot.run_until("2025-06-10T12:06Z")
    assert min(bot.values(PRICE)) == held[-1] + PERIOD
    assert is_unbroken(bot.values(PRICE))


async def test_a_gap_of_years_is_left_to_fetch(tmp_path, served, start, caplog):
    with Store(tmp_path, GB, create=True) as store:
        store.add([Batch(PRICE, np.array([from_iso("2020-01-01T00:00Z")]), np.ones(1))], "test")
        await start("prices", store=store).run_until("2025-06-10T12:06Z")
    assert len(served.requests) == 32
    assert "poise fetch" in caplog.text


@pytest.mark.parametrize(
    ("day", "name", "count"), [("2025-10-26", "october_bst", 50), ("2026-03-29", "march_bst", 46)]
)
async def test_recorded_clock_change_days_come_whole(
    real_data, tmp_path, clock, elexon, start, day, name, count
):
    elexon.recorded[PRICES + day] = (real_data / f"replies/elexon/{name}.json").read_bytes()
    periods = GB.calendar.periods(*[date.fromisoformat(day)] * 2).tolist()
    clock.now = periods[-1] + 26 * HOUR  # The recorded replies hold the next day's revisions.
    with Store(tmp_path, GB, create=True) as store:
        store.add([Batch(PRICE, np.array([periods[0] - HOUR]), np.ones(1))], "test")
        bot = start("prices", store=store)
        await bot.feed.pollers[0].poll(bot._keep)
    assert len(periods) == count
    assert set(periods) <= set(bot.values(PRICE))
    assert bot.values(PRICE)[periods[0]] == {50: 24.51, 46: 69.02}[count]


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
async def test_polling_neither_stops_nor_races_at_a_clock_change(served, clock, start, day):
    clock.now = from_iso(f"{day}T00:00Z") - HOUR
    bot = start("prices")
    await bot.run_until(f"{day}T03:00Z")
    assert max(bot.values(PRICE)) == from_iso(f"{day}T02:00Z")
    assert is_unbroken(bot.values(PRICE))
    assert len(served.requests) < 100


async def test_a_running_feed_notices_a_clock_that_is_set_back_or_forward(served, clock, start):
    feed = start().feed
    feed.pollers = feed.pollers[:1]
    events = []
    running = asyncio.create_task(feed.run(events.append))
    await eventually(lambda: events)
    await asyncio.sleep(0.1)
    for step in (-5 * DAY, 10 * DAY):
        clock.now += step
        await eventually(lambda: events[-1].at == clock.now)
        await asyncio.sleep(0.1)
    running.cancel()
    await asyncio.wait([running])


async def test_a_check_tries_every_source_and_reports_both_outcomes(served, start):
    feed = start("prices").feed
    assert [check.passed for check in await feed.check()] == [True] * len(feed.pollers)
    served.fault = lambda request: (
        web.Response(status=503, text="maintenance") if "MID" in request.path else None
    )
    (check,) = [check for check in await feed.check() if not check.passed]
    assert check.detail.startswith("elexon.index: ")
    assert "503: maintenance" in check.detail


async def test_a_check_fails_on_answers_with_no_values(served, start):
    served.fault = lambda _: {"data": []}
    checks = await start("prices").feed.check()
    assert len(checks) == len(EVERY_SOURCE) + 1
    assert all(not check.passed and "has no value since" in check.detail for check in checks)


@pytest.mark.parametrize("minutes", [14, 15, 17, 19])
async def test_a_price_that_comes_sooner_than_usual_is_soon_taken_promptly(elexon, start, minutes):
    elexon.price_lag_ms = minutes * MINUTE
    bot = start("prices")
    await bot.run_until("2025-06-10T19:05Z")
    *_, (period, at) = ((period, at) for name, period, _, at in bot.seen if name == PRICE)
    assert 0 <= at - (period + PERIOD + minutes * MINUTE) <= 15 * SECOND


async def test_a_forecast_that_is_no_longer_issued_takes_the_feed_down(served, clock, start):
    served.fault = lambda _: {"data": []}
    bot = start("solar_forecast")
    await bot.run_until("2025-06-10T12:10Z")
    assert bot.feed.connected
    clock.now += 27 * HOUR
    await bot.run_until("2025-06-11T15:11Z")
    assert not bot.feed.connected


async def test_a_run_of_zeros_is_reported_once(elexon, start, caplog):
    zeros = range(from_iso("2025-06-10T09:00Z"), from_iso("2025-06-10T10:30Z"))
    elexon.value = lambda series, at, now: 0 if at in zeros else made_up(series, at, now)
    await start("prices").run_until("2025-06-10T14:05Z")
    assert caplog.text.count("is exactly zero") == 1
    assert "system_imbalance_mwh is exactly zero from 2025-06-10T09:00" in caplog.text
