from counterpoise.adapters.publishers.elexon.feed import SOLAR_CAUTION
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.config.run_spec import spec_for_days
from tests import simulated

NO_LABELS = DataLabels([])


def spec(*overrides):
    return spec_for_days(simulated.config(*overrides), simulated.FIRST, simulated.LAST)


def test_a_long_enough_solar_lag_answers_the_feeds_caution():
    labels = DataLabels([SOLAR_CAUTION])
    [index_fills] = spec().cautions(NO_LABELS)
    assert spec().cautions(labels) == [SOLAR_CAUTION, index_fills]
    assert spec("market.lags.solar_actual_mw=120").cautions(labels) == [index_fills]


def test_a_run_says_whether_its_strategy_could_see_the_index():
    unused = spec("optimistic=true")
    assert "no series is seen" in unused.cautions(NO_LABELS)[0]
    assert unused.assumptions([])["intraday_fills"].endswith("does not see")
    peeking = spec("optimistic=true", "market.lags.intraday_index=-60")
    assert "saw intraday_index" in peeking.cautions(NO_LABELS)[0]
    assert peeking.assumptions([])["intraday_fills"].endswith("may see")


def test_only_a_profit_from_index_fills_is_cautioned_for_them():
    [caution] = spec().cautions(NO_LABELS)
    assert "fill at the index" in caution and "flatters" in caution
    on_books = spec('intraday.kind="book"')
    assert on_books.cautions(NO_LABELS) == []
