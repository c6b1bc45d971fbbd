"""Fills a new store with a simulated market, and labels it for every report."""

from datetime import date
from pathlib import Path

from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.synthetic.auctions import EDGES, simulate_auctions
from counterpoise.adapters.synthetic.market import LABEL
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market

_MOST_DAYS = 3660


def fill_with_simulation(
    folder: Path, market: Market, first: date, last: date, seed: int, edge: str
) -> None:
    if edge not in EDGES:
        raise InputError(f"There is no edge {edge!r}. Give --edge one of: {', '.join(EDGES)}.")
    if not market.intraday_auctions:
        raise InputError(f"Market {market.code} has no intraday auctions. Use be, nl or it.")
    if last < (began := min(session.first_day for session in market.intraday_auctions)):
        raise InputError(f"The intraday auctions began on {began}. Give later days.")
    if (last - first).days >= _MOST_DAYS:
        raise InputError(f"At most {_MOST_DAYS:,} days can be simulated. Give fewer.")
    with Store(folder, market, create=True) as store:
        if store.spans():
            raise InputError(
                f"{folder} already holds history for {market.key}, which simulated prices would "
                "spoil. Give --store a new folder."
            )
        batches = simulate_auctions(market, *market.calendar.span(first, last), seed, edge)
        with store.transaction():
            store.label(LABEL)
            store.add(batches, "simulated")
    print(f"Simulated {market.key} from {first} to {last} in {folder}: edge {edge}, seed {seed}.")
    print(LABEL)
