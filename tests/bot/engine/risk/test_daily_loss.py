from dataclasses import replace
from datetime import date

import pytest

from counterpoise.bot.engine.facts import AlertRaised, ModeChanged
from counterpoise.market.series import Batch
from tests import simulated
from tests.bot.engine.desks.auction import rig as day_ahead

DAY = date(2024, 3, 26)
BALANCED = ("window=", "strategy.name=balance", "intraday.volume_share=uncapped")
LIMITS = "limits={position_mw=200, daily_loss=%d}"


def foreseen(*, sign=1, lacking=""):
    """The asset's forecast is exact, so balancing leaves it no imbalance to lose on."""
    archive = day_ahead.archive(own_forecast=False, sign=sign)
    output = archive.batches[-1]
    forecast = Batch("asset_forecast_mwh", output.start, output.value)
    return replace(
        archive, batches=[*(b for b in archive.batches if b.series != lacking), forecast]
    )


def changes_of_mode(archive, *overrides):
    facts = simulated.facts_of(day_ahead.config(*BALANCED, *overrides), archive, DAY, DAY)
    return [fact for fact in facts if isinstance(fact, ModeChanged)]


@pytest.mark.parametrize(("kind", "sign"), [("generator", 1), ("supplier", -1)])
def test_a_balanced_asset_has_lost_nothing_though_there_is_no_day_ahead_price(kind, sign):
    archive = foreseen(sign=sign, lacking="day_ahead_price")
    free = ("day_ahead=", "intraday.cost_per_mwh=0", f"asset.kind={kind}")
    assert changes_of_mode(archive, *free, LIMITS % 100) == []


def test_an_imbalance_that_an_index_order_has_closed_is_not_counted_while_its_fill_is_awaited():
    archive = foreseen()
    prices = next(batch for batch in archive.batches if batch.series == "day_ahead_price")
    batches = [b for b in archive.batches if b.series != "intraday_index"]
    archive = replace(archive, batches=[*batches, replace(prices, series="intraday_index")])
    offer = "day_ahead.strategy={name='standing', side='sell', power_mw=50}"
    assert changes_of_mode(archive, offer, "intraday.cost_per_mwh=0", LIMITS % 100) == []


def test_the_alert_does_not_pass_a_worst_case_off_as_a_settled_loss():
    config = simulated.config("strategy.name=follow_sign", "forecast=", "limits.daily_loss=1")
    facts = simulated.facts_of(config, simulated.archive(), DAY, DAY)
    alert = next(fact for fact in facts if isinstance(fact, AlertRaised))
    assert "of it is the worst case for periods with no price yet" in alert.message


def test_output_that_was_never_traded_counts_while_it_has_no_price():
    midnight = simulated.GB.calendar.at(DAY)
    archive = day_ahead.without(foreseen(), "imbalance_price", midnight)
    unsold = ("strategy=", "day_ahead={strategy={name='forecast'}, min_price=6000}")
    changes = changes_of_mode(archive, *unsold, LIMITS % 100, "limits.stale_minutes=9999")
    assert [list(change.reduce_only) for change in changes] == [["daily_loss"], []]


def test_a_delivered_period_counts_at_its_meter_reading_while_there_is_no_fitted_model():
    archive = day_ahead.archive()
    bot = day_ahead.Bot(day_ahead.config(), archive, fitting=False).start(day_ahead.END)
    engine = bot.session.engine
    metered, forecast = (
        engine.view.value(f"asset_{name}_mwh", day_ahead.START) for name in ("output", "forecast")
    )
    assert engine.positions.at(day_ahead.START).output_mwh == metered != forecast
