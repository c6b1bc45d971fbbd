from functools import cache

import numpy as np

from counterpoise.adapters.synthetic.informed import InformedBook
from counterpoise.adapters.venues.paper.book import PaperBook
from counterpoise.market.book import Books
from counterpoise.market.commands import SubmitOrder
from counterpoise.market.events import MarketTraded, OrderFilled
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.orders import Order, TimeInForce
from tests.bot.engine.rig import GB, HALF_HOUR, NOON

OPENS = NOON - 75 * MINUTE


def events(informed_share, seed):
    return InformedBook(GB, HALF_HOUR, 80.0, informed_share, seed).events(OPENS)


def rested_bid(informed_share, seed):
    """Its price, and the mid price just before and a minute after it fills. None if it does not."""
    venue, books, history = PaperBook().paper_venue(GB), Books(), History(GB)
    book, before, fill = books[HALF_HOUR], None, None
    for event in events(informed_share, seed):
        if event.at > (fill.traded_at + MINUTE if fill else OPENS + HOUR // 6):
            break
        before = before if fill else book.mid_ticks or before
        reports = venue.react(venue.relay(event), history.view(event.at))
        fill = fill or next((each.fill for each in reports if type(each) is OrderFilled), None)
        books.apply(event)
        if event.at == OPENS:
            order = Order("ours", HALF_HOUR, 1, book.best_bid + 1, TimeInForce.RESTING, OPENS)
            venue.execute([SubmitOrder(order)], history.view(OPENS))
    if fill and book.mid_ticks:
        return float(fill.price), before / 100, book.mid_ticks / 100
    return None


@cache
def after_fills(informed_share):
    """The mean move of the mid price, and the mean gain against where it ends up."""
    price, before, after = np.array(
        [found for seed in range(300) if (found := rested_bid(informed_share, seed))]
    ).T
    assert len(price) > 150
    return (after - before).mean(), (after - price).mean()


def test_the_price_falls_after_a_resting_bid_fills_and_more_so_among_the_informed():
    moves = [after_fills(share)[0] for share in (0, 0.4, 0.8)]
    assert moves[0] > -0.4
    assert moves[1] < moves[0] - 0.5
    assert moves[2] < moves[1] - 0.3


def test_resting_earns_from_the_uninformed_and_loses_to_the_informed():
    assert after_fills(0)[1] > 0.4
    assert after_fills(0.8)[1] < -0.4


def test_a_book_stays_usable_and_trades_only_what_it_showed():
    for seed in range(20):
        books = Books()
        for event in events(seed / 19, seed):
            if type(event) is MarketTraded:
                shown = books[HALF_HOUR].bids | books[HALF_HOUR].asks
                assert 0 < event.lots <= shown[event.price_ticks]
            assert not books.apply(event).problem


def test_a_seed_gives_the_same_book_again():
    assert list(events(0.3, 1)) == list(events(0.3, 1)) != list(events(0.3, 2))
