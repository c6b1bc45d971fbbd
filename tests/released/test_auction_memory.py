"""A released bot's offers: one day has corrected results, and the next still awaits its own."""

import json
from contextlib import closing
from datetime import date
from pathlib import Path

from counterpoise.adapters.venues.auction.memory import AuctionMemory
from tests.exchange.server import Exchange
from tests.released.rig import (
    as_stored,
    assert_keeps,
    daemon,
    facts_of,
    order_states,
    pinned,
    point_at,
    rows,
)

MEMORY = Path("auction/auction.sqlite")


def test_every_offer_and_result_is_read(unpack):
    unpack("auction")
    offers = [
        json.loads(body) for (body,) in rows(MEMORY, "SELECT body FROM offers ORDER BY rowid")
    ]
    ((results,),) = rows(MEMORY, "SELECT body FROM results")
    days = date(2025, 3, 3), date(2025, 3, 4)
    with closing(AuctionMemory(MEMORY)) as memory:
        found = as_stored([order for day in days for order in memory.offers(day).values()])
        settled, awaited = as_stored([memory.results(day) for day in days])
    assert_keeps(found, offers)
    assert_keeps(settled, json.loads(results))
    assert (len(found), len(settled["fills"]), len(settled["cancelled_ids"])) == (48, 24, 1)
    assert awaited is None


async def test_results_fill_the_waiting_offers_and_old_trades_are_not_booked_again(
    unpack, poise, set_clock
):
    unpack("auction", "auction-store", "offers", "inputs")
    set_clock("2025-03-03T10:30Z")
    waiting = [key for key, state in order_states("auction").items() if state == "working"]
    booked = len(facts_of("auction", "FillBooked"))
    header, *offers = pinned("offers/offers-2025-03-04.csv").splitlines()
    trades = "\n".join([header, *(f"{offer}72.5" for offer in offers)])
    Path("offers/trades-2025-03-04.csv").write_text(trades)  # noqa: ASYNC240
    async with Exchange(hours_ahead=1) as prices:
        folders = ("--state", "auction", "--store", "auction-store")
        async with daemon(point_at(prices, "inputs/auction.toml"), "--live", *folders) as until:
            await until(lambda: set(order_states("auction").values()) == {"filled"})
    fills = [fact["fill"] for fact in facts_of("auction", "FillBooked")[booked:]]
    assert len(waiting) == 24
    assert [(f["order_id"], float(f["price"])) for f in fills] == [(key, 72.5) for key in waiting]
    assert len(facts_of("auction", "FillReversed")) == 1
    assert "mismatch" not in {alert["kind"] for alert in facts_of("auction", "AlertRaised")}
    verdict = poise("verify", "--state", "auction").stdout
    assert "Ran 96 decisions again since 2025-03-02T09:25:00.698Z. Differences: 0." in verdict
