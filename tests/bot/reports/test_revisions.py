import csv

from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.revised_periods import revision_figures, revisions_csv
from counterpoise.bot.reports.revisions import revision_of
from tests.bot.office.ledgers import NOON, STEP, settled
from tests.simulated import GB

AMOUNTS = st.decimals(-50, 50, places=2)


def test_a_report_tells_a_revised_price_from_a_revised_meter_and_a_corrected_trade():
    results = RunResults(GB, NOON, NOON + 2 * STEP)
    for fact in (
        settled(0, 10, 80, traded=-8),
        settled(0, 11, 90, traded=-8),
        settled(1, 10, 50, traded=-8, cash=400),
        settled(1, 10, 50, traded=-7, cash=360),
    ):
        results.add(fact)
    assert revision_figures(results.revisions)["revisions"] == {
        "periods": 2,
        "pnl": 120,
        "meter": {"periods": 1, "pnl": 80},
        "price": {"periods": 1, "pnl": 30},
        "trades": {"periods": 1, "pnl": 10},
    }
    first = next(csv.DictReader("".join(revisions_csv(results.revisions)).splitlines()))
    assert (first["price_before"], first["price_after"], first["change"]) == ("80", "90", "80")


def test_an_index_that_comes_late_is_no_revision():
    first = settled(0, 10, 80)
    assert revision_of(first, replace(first, values=first.values | {"intraday_index": 5.0})) is None


@given(st.tuples(*[AMOUNTS] * 4), st.tuples(*[AMOUNTS] * 4))
def test_the_causes_add_up_to_the_change_in_profit(first, second):
    before, after = settled(0, *first), settled(0, *second)
    revision = revision_of(before, after)
    assert (sum(revision.money.values()) if revision else 0) == after.pnl - before.pnl
