from counterpoise.adapters.synthetic.books import simulate_books
from counterpoise.market.book import Books
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.markets import find_market

GB = find_market("gb")
FAIR = {DAY + n * 30 * MINUTE: price for n, price in enumerate([50, 0, -20, 80, 300, 5999] * 4)}


def test_books_stay_usable_and_near_their_fair_prices_until_gate_closure():
    events, books = list(simulate_books(GB, FAIR, 1, (15, 30, 60))), Books()
    assert [event.at for event in events] == sorted(event.at for event in events)
    for event in events:
        book = books.apply(event)
        prices = [FAIR[period] for period in event.contract.periods(30 * MINUTE)]
        assert not book.problem
        assert event.at < book.gate(GB.gate_closure_ms)
        assert abs(book.best_bid / 100 - sum(prices) / len(prices)) < 10
    assert len(books) == 48 + 24 + 12


def test_the_seed_fixes_the_books():
    assert list(simulate_books(GB, FAIR, 1)) == list(simulate_books(GB, FAIR, 1))
    assert list(simulate_books(GB, FAIR, 1)) != list(simulate_books(GB, FAIR, 2))


def test_a_book_tells_nothing_of_other_periods_prices():
    def early(fair):
        return [e for e in simulate_books(GB, fair, 1) if e.contract.start < DAY + HOUR]

    changed = {at: price if at < DAY + HOUR else 999 for at, price in FAIR.items()}
    assert early(FAIR) == early(changed) != []


def test_a_period_with_no_fair_price_has_no_book():
    assert not list(simulate_books(GB, {DAY: float("nan")}, 1))
