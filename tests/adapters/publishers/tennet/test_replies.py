from datetime import UTC, date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.publishers.tennet import replies
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, MINUTE, SECOND, from_iso
from tests.adapters.publishers.documents import delta_points, settled_points, tennet_reply
from tests.adapters.publishers.saved_replies import NL, NOON, read


def test_tennets_long_day_goes_by_period_number_in_any_order():
    day = date(2024, 10, 27)
    points = settled_points(*NL.calendar.span(day, day), NL.calendar, regulation_state=2)
    batch = read(tennet_reply("SETTLEMENT_PRICES", points[::-1]), NL)["price_short"]
    assert batch.start.tolist() == NL.calendar.periods(day, day).tolist()
    assert batch.value.tolist() == list(range(1, 101))


def test_the_balance_delta_runs_on_through_the_repeated_hour():
    since, zone = from_iso("2025-10-25T23:45Z"), NL.calendar.zone
    points = delta_points(since, since + 3 * HOUR, zone, lambda at: at // (15 * MINUTE) % 50 + 1)
    batch = replies.parse(tennet_reply("", points[::-1]), NL, "reply", zone)[0]
    assert batch.start.tolist() == list(range(since, since + 3 * HOUR, 15 * MINUTE))
    assert set(batch.known_at - batch.start) == {(12 + 135) * SECOND}


@given(st.lists(st.integers(-500, 500), min_size=1, max_size=75))
def test_a_running_mean_uses_only_samples_that_were_out_by_then(powers):
    step = 12 * SECOND
    points = delta_points(
        NOON - step, NOON + len(powers) * step, UTC, lambda at: powers[(at - NOON) // step]
    )
    mean, price, *_ = replies.parse(tennet_reply("", points), NL, "reply", UTC)
    assert set(mean.start) == {NOON}, "a period whose beginning is missing has no running mean"
    for value, known_at in zip(mean.value, mean.known_at, strict=True):
        so_far = powers[: (known_at - 135 * SECOND - NOON) // step]
        assert value == pytest.approx(sum(so_far) / len(so_far))
    expected = 50 if not any(powers) else max(powers) if sum(powers) >= 0 else min(powers)
    assert price.value[-1] == expected


def test_saved_samples_that_may_be_local_or_utc_are_refused():
    reply = tennet_reply("BALANCE_DELTA_HIGH_RES", delta_points(NOON, NOON + MINUTE, UTC))
    with pytest.raises(InputError, match="may be local or UTC"):
        read(reply, NL)
