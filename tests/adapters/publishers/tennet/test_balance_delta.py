import json
from datetime import UTC, date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.publishers.tennet import replies
from counterpoise.market.instants import HOUR, MINUTE, SECOND, from_iso
from counterpoise.market.regulation import DeltaSample, Regulation
from tests.adapters.publishers.documents import delta_points
from tests.adapters.publishers.saved_replies import NL, NOON
from tests.adapters.tables.samples import lines, reading, refusal

HEADINGS = {
    "timeInterval_start": "Timeinterval Start Loc",
    "timeInterval_end": "Timeinterval End Loc",
    "sequence": "Isp",
    "power_afrr_in": "Power In Activated Afrr",
    "power_afrr_out": "Power Out Activated Afrr",
    "power_igcc_in": "Power In Igcc",
    "power_igcc_out": "Power Out Igcc",
    "power_mfrrda_in": "Power In Mfrrda",
    "power_mfrrda_out": "Power Out Mfrrda",
    "max_upw_regulation_price": "Highest Upward Regulation Price",
    "min_downw_regulation_price": "Lowest Downward Regulation Price",
    "mid_price": "Mid Price",
    "power_picasso_in": "Picasso Contribution Power In",
    "power_picasso_out": "Picasso Contribution Power Out",
}


def download(points, separator=","):
    rows = ([point.get(field) or "" for field in HEADINGS] for point in points)
    return lines(*map(separator.join, (HEADINGS.values(), *rows)))


def rows(batches):
    return {b.series: (b.start.tolist(), b.value.tolist(), b.known_at.tolist()) for b in batches}


def sides_so_far(powers, mid=50):
    """Upward power is priced at 100 more than its MW, and downward at its MW."""
    regulation = Regulation()
    for power in powers:
        up, down = 100 + power if power > 0 else None, power if power < 0 else None
        regulation.add(DeltaSample(0, 0, {"afrr": power, "igcc": -3 * power}, up, down, mid))
        yield regulation.short_and_long


@pytest.mark.parametrize(
    ("powers", "mid", "short_and_long"),
    [
        pytest.param([0, 0], 50, (50, 50), id="no regulation"),
        pytest.param([10, 30, 20], 50, (130, 130), id="only upward"),
        pytest.param([-10, -30, -20], 50, (-30, -30), id="only downward"),
        pytest.param([-90, -90, 10], 50, (110, 110), id="both, never falling"),
        pytest.param([90, 90, -10], 50, (-10, -10), id="both, never rising"),
        pytest.param([10, -30, 20], 50, (120, -30), id="state 2"),
        pytest.param([10, -30, 20], 200, (200, -30), id="state 2, mid above"),
        pytest.param([10, -30, 20], -70, (120, -70), id="state 2, mid below"),
    ],
)
def test_each_regulation_state_prices_the_two_sides(powers, mid, short_and_long):
    assert list(sides_so_far(powers, mid))[-1] == short_and_long


@given(st.lists(st.integers(-300, 300), min_size=1, max_size=75))
def test_once_in_state_two_the_prices_only_move_apart(powers):
    apart = None
    for short, long in sides_so_far(powers):
        assert short >= long
        assert apart is None or (short >= apart[0] and long <= apart[1])
        apart = (short, long) if short > long else None


def test_a_download_reads_as_the_recorded_reply_does(real_data):
    (path,) = real_data.glob("replies/tennet/balance_delta*.json")
    reply = json.loads(path.read_bytes())
    points = reply["Response"]["TimeSeries"][0]["Period"]["Points"]
    expected = rows(replies.parse(reply, NL, "reply"))
    assert len(expected) == 4
    assert rows(reading(download(points[::-1], ";"), "nl").batches) == expected


@pytest.mark.parametrize("day", [date(2025, 10, 26), date(2025, 3, 30)])
@pytest.mark.parametrize("from_midnight", [True, False])
def test_a_download_runs_on_through_a_clock_change(day, from_midnight):
    since = NL.calendar.at(day) + (0 if from_midnight else 30 * MINUTE)
    points = delta_points(since, since + 4 * HOUR, NL.calendar.zone)
    if from_midnight:
        points.sort(key=lambda point: point["timeInterval_start"])
    price = reading(download(points), "nl").batches[1]
    assert price.start.tolist() == list(range(since, since + 4 * HOUR, 15 * MINUTE))
    assert set(price.known_at - price.start) == {(12 + 135) * SECOND}


def test_a_download_with_offsets_is_placed_by_them():
    midnight = from_iso("2025-06-10T00:00Z")
    points = delta_points(midnight, midnight + MINUTE, UTC)
    for point in points:
        point["timeInterval_start"] += "Z"
        point["timeInterval_end"] += "Z"
    assert reading(download(points), "nl").batches[0].start.tolist() == [midnight]


def test_a_download_whose_samples_have_lost_their_seconds_is_refused():
    points = delta_points(NOON, NOON + 2 * MINUTE, NL.calendar.zone)
    for point in points:
        point.update({key: point[key][:16] for key in ("timeInterval_start", "timeInterval_end")})
    assert "12 seconds after the start" in refusal(download(points), "nl")
