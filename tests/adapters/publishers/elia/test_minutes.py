import csv

import pytest

from counterpoise.adapters.polling.download import Fetch
from counterpoise.adapters.polling.request_log import RequestLog
from counterpoise.adapters.polling.source import FeedContext
from counterpoise.adapters.polling.spans import Span
from counterpoise.adapters.publishers.elia import replies
from counterpoise.adapters.publishers.elia.feed import Elia
from counterpoise.adapters.storage.store import Store
from counterpoise.market.errors import InputError
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, SECOND, from_iso, to_iso
from tests.adapters.polling.servers import Bot, Clock, serving
from tests.adapters.publishers.saved_replies import BE
from tests.adapters.tables.samples import lines, reading, refusal

NEW_HEADER = "datetime;systemimbalance;frce;mainpricecomponentup;imbalanceprice;qualitystatus"
NOON = from_iso("2025-06-10T12:00Z")


def minutes(clock):
    """Each minute's price is its number from noon, and is out 20 s after the minute ends."""

    def answer(request):
        since, until = map(from_iso, request.query["where"].split('"')[1::2])
        return [
            {"datetime": to_iso(at), "systemimbalance": 5, "imbalanceprice": (at - NOON) // MINUTE}
            for at in range(since, until, MINUTE)
            if at + MINUTE + 20 * SECOND <= clock.now
        ]

    return answer


def test_each_real_minute_is_known_a_minute_after_it_ends(real_data):
    (path,) = real_data.glob("be-minutes/*.csv")
    history = History(BE, reading(path.read_bytes(), "be").batches)
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter=";"))
    shown = {}
    for row in reversed(rows):
        period, out_at = from_iso(row["Quarter hour"]), from_iso(row["Datetime"]) + 2 * MINUTE
        assert history.view(out_at - 1).value("running_imbalance_price", period) == shown.get(
            period
        )
        if row["Imbalance Price"]:
            shown[period] = float(row["Imbalance Price"])
        assert history.view(out_at).value("running_imbalance_price", period) == shown.get(period)
    assert len(shown) == 34


def test_minutes_under_the_new_formula_are_read():
    text = lines(
        NEW_HEADER, "2026-12-01T13:01+01:00;5;1;7;90;x", "2026-12-01T13:00+01:00;5;1;7;80;x"
    )
    (batch,) = reading(text, "be").batches
    assert (batch.series, batch.value.tolist()) == ("running_imbalance_price", [80, 90])
    assert batch.known_at.tolist() == [from_iso(f"2026-12-01T12:0{n}Z") for n in (2, 3)]


def test_elias_simulation_of_the_new_formula_is_not_taken_for_prices():
    cells = ["2026-03-01T13:00+01:00", "5", "1", "7", "90", "x"]
    assert "Elia's simulation" in refusal(lines(NEW_HEADER, ";".join(cells)), "be")
    with pytest.raises(InputError, match="Elia's simulation"):
        replies.parse([dict(zip(NEW_HEADER.split(";"), cells, strict=True))], BE, "reply")


def test_a_download_of_the_instantaneous_imbalance_gives_its_mean_so_far():
    header = "datetime,systemimbalance,ace,igccvolumeup"
    text = lines(header, "2025-06-10T12:00Z,-100,1,0", "2025-06-10T12:01Z,-300,1,0")
    (batch,) = reading(text, "be").batches
    assert (batch.series, batch.value.tolist()) == ("running_imbalance_mw", [100, 200])
    assert batch.known_at.tolist() == [NOON + 2 * MINUTE, NOON + 3 * MINUTE]


async def test_a_running_bot_hears_every_minute_at_its_own_time():
    clock = Clock("2025-06-10T11:59:45Z")
    async with serving(minutes(clock)) as served:
        bot = Bot(BE, clock, "elia", {"url": served.url}, ["minute_price"])
        await bot.run_until("2025-06-10T12:17Z")
    expected = [(n, NOON + (n + 1) * MINUTE + 45 * SECOND) for n in range(15)]
    assert bot.arrivals("running_imbalance_price", "2025-06-10T12:00Z") == expected


async def test_fetch_stores_every_minute_of_history(tmp_path):
    clock, span = Clock("2025-07-01T00:00Z"), Span(NOON, NOON + HOUR)
    async with serving(minutes(clock)) as served:
        with Store(tmp_path, BE, create=True) as store:
            log = RequestLog(tmp_path)
            source = Elia(served.url).sources(FeedContext(BE, clock, log, polling=False))[1]
            await Fetch(store, log, clock, again=False).run([source], span, lambda _: None)
            (batch,) = store.load(*span)
    assert served.count("ods133") == len(served.requests) == 1
    assert batch.value.tolist() == list(range(60))
    assert batch.known_at.tolist() == [NOON + (n + 2) * MINUTE for n in range(60)]
