"""Whole runs on series that are finer than the period."""

from dataclasses import replace
from functools import cache

import pytest

from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import AlertRaised
from counterpoise.bot.research.archive import Playback
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, MINUTE, from_iso
from counterpoise.market.series import Batch
from tests import simulated
from tests.look_ahead import decisions, scrambled
from tests.strategies.forecasters.fuel_world import fuel_batches

DAY = simulated.FIRST
INSTANT = from_iso("2024-03-30T14:45Z")
REGIMES = ("forecast.name=regimes", "forecast.window_days=30", "forecast.boosting=false")


@cache
def fuel():
    market = simulated.market()
    return fuel_batches(market.periods, market.values["system_imbalance_mwh"])


def archive(batches):
    return replace(simulated.archive(), batches=[*simulated.archive().batches, *batches])


def facts(held, *overrides):
    return simulated.facts_of(simulated.config(*REGIMES, *overrides), held, last=DAY)


@pytest.mark.slow
def test_no_decision_depends_on_a_later_reading_and_the_newest_one_counts():
    plain = facts(archive(fuel()))

    def until_then(changed_after):
        later = scrambled(replace(simulated.archive(), batches=fuel()), simulated.GB, changed_after)
        return decisions(facts(archive(later.batches)), INSTANT)

    assert decisions(plain, INSTANT)[-1].at == INSTANT
    assert until_then(INSTANT) == decisions(plain, INSTANT)
    assert until_then(INSTANT - 5 * MINUTE) != decisions(plain, INSTANT)


@pytest.mark.slow
def test_when_fuel_stops_the_bot_says_so_once_and_trades_on():
    kept = fuel()[0].start < INSTANT
    run = facts(archive(Batch(each.series, each.start[kept], each.value[kept]) for each in fuel()))
    (alert,) = (f for f in run if isinstance(f, AlertRaised) and f.kind == "lacking_input")
    assert INSTANT < alert.at <= INSTANT + HOUR
    later, without = (
        [
            fact.quantiles
            for fact in decisions(each)
            if fact.at > alert.at and hasattr(fact, "quantiles")
        ]
        for each in (run, facts(simulated.archive()))
    )
    assert later == without != []


@pytest.mark.parametrize("overrides", [(), ("market.period_minutes=60",)])
def test_each_reading_is_played_after_it_ends_whatever_its_stamp(overrides):
    wind = fuel()[7]
    early = Batch(wind.series, wind.start, wind.value, wind.start)
    spec = spec_for_days(simulated.config(*overrides), DAY, DAY)
    playback = Playback(replace(simulated.archive(), batches=[early]), spec)
    events = list(playback.events(INSTANT, INSTANT + HOUR, books=False))
    assert [event.at - event.observations[0].start for event in events] == [6 * MINUTE] * 12


def test_fuel_is_seen_sooner_only_in_optimistic_mode():
    spec_for_days(simulated.config("market.lags.fuel_wind_mw=3"), DAY, DAY)
    with pytest.raises(InputError, match="fuel_wind_mw before publication"):
        spec_for_days(simulated.config("market.lags.fuel_wind_mw=0"), DAY, DAY)
