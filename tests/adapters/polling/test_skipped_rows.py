"""Every publisher's feed reads past a bad row, and keeps to the newest version of a value."""

import msgspec
import pytest

from counterpoise.adapters.net.payloads import parse_xml
from counterpoise.adapters.polling.skipped_rows import skipping
from counterpoise.adapters.publishers.entsoe import replies as entsoe
from counterpoise.adapters.publishers.reader import read_data
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso, to_iso
from counterpoise.market.markets import find_market
from tests.adapters.polling.servers import Bot, Clock, serving
from tests.adapters.publishers import documents
from tests.adapters.publishers.saved_replies import BE, GB, NL, NOON, PRICES, QUARTER

HALF = 30 * MINUTE
TOKYO = find_market("jp", "tokyo")
PRICE = "imbalance_price"


def price(start, value, issued_at=NOON):
    times = {"startTime": to_iso(start), "createdDateTime": to_iso(issued_at)}
    return PRICES | times | {"systemBuyPrice": value, "systemSellPrice": value}


def three(row, **flaw):
    return [row(0), row(1) | flaw, row(2)]


def elexon(**flaw):
    return {"data": three(lambda n: price(NOON + n * HALF, 1), **flaw)}


def elia(**flaw):
    return three(lambda n: QUARTER | {"datetime": to_iso(NOON + n * 15 * MINUTE)}, **flaw)


def tennet(**flaw):
    points = documents.settled_points(NOON, NOON + HOUR, NL.calendar, regulation_state=1)
    return documents.tennet_reply("SETTLEMENT_PRICES", three(points.__getitem__, **flaw))


def deltas(**flaw):
    points = documents.delta_points(NOON, NOON + MINUTE, NL.calendar.zone, lambda at: at % 997)
    return documents.tennet_reply("BALANCE_DELTA", three(points.__getitem__, **flaw))


def n2ex(**flaw):
    def entry(n):
        ends = {"deliveryStart": NOON + n * HALF, "deliveryEnd": NOON + (n + 1) * HALF}
        return {key: to_iso(at) for key, at in ends.items()} | {"entryPerArea": {"UK": 1}}

    return {"currency": "GBP", "multiAreaEntries": three(entry, **flaw)}


def japan(middle):
    rows = [f"D,20250601,{slot},00:00,00:30" + ",1.25,0" * 18 for slot in (1, 2, 3)]
    rows[1] = rows[1].replace(*middle)
    return "\n".join(["H,1", "T,日付,コマ,開始,終了" + ",単価,修正" * 18, *rows, ""])


def jepx(middle):
    rows = ["2025/06/01,1,9.5,9.5", middle, "2025/06/01,3,9.5,9.5", ""]
    heading = "受渡日,時刻コード,システムプライス(円/kWh),エリアプライス東京(円/kWh)"
    return "\n".join([heading, *rows])


@pytest.mark.parametrize(
    ("market", "reply"),
    [
        (GB, elexon(startTime="2025-06-10T12:30:00+00:00Z")),
        (GB, elexon(startTime="2025-06-10T12:31:00Z")),
        (GB, elexon(systemBuyPrice="n/a")),
        (GB, {"data": [price(NOON, 1), None, price(NOON + HOUR, 1)]}),
        (GB, n2ex(entryPerArea={})),
        (BE, elia(datetime="soon")),
        (BE, elia(imbalanceprice=[])),
        (NL, tennet(surplus="x")),
        (NL, tennet(isp="500")),
        (NL, deltas(sequence="x")),
        (NL, deltas(timeInterval_end=None)),
        (TOKYO, japan(("1.25", "x"))),
        (TOKYO, japan(("20250601", "20251301"))),
        (TOKYO, japan((",00:30", ""))),
        (TOKYO, jepx("2025/06/01,99,9.5,9.5")),
        (TOKYO, jepx("soon,2,9.5,9.5")),
        (TOKYO, jepx("2025/06/01,2,9.5,#")),
    ],
    ids=lambda _: "",
)
def test_a_feed_loses_only_the_bad_row_and_an_import_refuses_the_file(market, reply):
    data = reply.encode() if isinstance(reply, str) else msgspec.json.encode(reply)
    with skipping() as skipped:
        batches = read_data(data, "reply", market).batches
    assert ({len(batch.start) for batch in batches}, len(skipped)) == ({2}, 1)
    with pytest.raises(InputError):
        read_data(data, "reply", market)


@pytest.mark.parametrize("bad", [{2: {"quantity": "x"}}, {"x": {"quantity": 5}}])
def test_a_bad_point_of_a_curve_is_not_filled_in_from_the_one_before(bad):
    points = {1: {"quantity": 1}, **bad, 4: {"quantity": 4}}
    curve = documents.time_series(documents.MEGAWATTS, NOON, 5, points)
    with skipping() as skipped:
        (batch,) = entsoe.parse(parse_xml(documents.entsoe_document("A65", curve), ""), NL, "")
    assert (batch.value.tolist(), len(skipped)) == ([1, 4, 4], 1)


async def polled(*replies):
    """Serves each as today's prices, an hour apart. Returns the bot, and its health after each."""
    clock, health, rows = Clock("2025-06-10T14:00Z"), [], []
    async with serving(lambda request: {"data": rows * request.path.endswith("06-10")}) as served:
        bot = Bot(GB, clock, "elexon", {"url": served.url}, ["prices"])
        for reply in replies:
            rows[:] = reply
            await bot.feed.pollers[0].poll(bot._keep)
            health.append(bot.feed.connected)
            clock.now += HOUR
    return bot, health


async def test_an_older_price_that_arrives_late_is_no_revision():
    bot, _ = await polled([price(NOON, 95, NOON + 2 * HOUR)], [price(NOON, 70, NOON + HOUR)])
    assert bot.values(PRICE) == {NOON: 95}


async def test_a_version_from_the_future_is_skipped_and_outranks_nothing():
    future = price(NOON, 9, from_iso("2042-01-01T00:00Z"))
    bot, _ = await polled([future, price(NOON, 70)], [price(NOON, 95, NOON + HOUR)])
    assert ([value for name, _, value, _ in bot.seen if name == PRICE]) == [70, 95]
    assert bot.feed.rejected == 1


async def test_a_feed_is_down_while_all_its_new_rows_are_bad(caplog):
    rows = [price(NOON, 1), price(NOON + HALF, "x"), price(NOON + HOUR, 3)]
    bot, health = await polled(rows[:1], rows[:2], rows[:2], rows, rows)
    assert health == [True, False, False, True, True]
    assert bot.values(PRICE) == {NOON: 1, NOON + HOUR: 3}
    assert bot.feed.rejected == caplog.text.count("row 2: expected a number") == 1


@pytest.mark.parametrize("useless", [[], [price(NOON, "x")], [price(NOON - 9 * DAY, 1)]])
async def test_a_feed_that_yields_nothing_usable_is_down_until_it_does(useless):
    _, health = await polled(useless, [price(NOON, 1)])
    assert health == [False, True]
