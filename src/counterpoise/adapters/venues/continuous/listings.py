"""The contracts of one delivery area, and the market's steps in cents and kW."""

from typing import NamedTuple

from counterpoise.adapters.ports import Check
from counterpoise.market.errors import InputError
from counterpoise.market.events import BookSnapshot, Event
from counterpoise.market.instants import DAY, Instant, to_iso
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

_REMEMBERED_MS = 7 * DAY


class ListedContract(NamedTuple):
    contract_id: str
    contract: Contract
    opens_at: Instant
    closes_at: Instant


class Listings:
    def __init__(self, market: Market, exchange: str) -> None:
        self.cents_per_tick = int(market.tick * 100)
        self.kw_per_lot = int(market.lot_mw * 1000)
        if self.cents_per_tick != market.tick * 100 or self.kw_per_lot != market.lot_mw * 1000:
            raise InputError(f"{exchange} needs a tick in whole cents and a lot in whole kW.")
        self.deliveries: dict[str, Contract] = {}
        """By contract id, whether or not it can be traded."""
        self.tradable: dict[Contract, ListedContract] = {}
        self.active: dict[str, ListedContract] = {}
        """By contract id, those that trade between their opening and closing times."""

    def choose(self, now: Instant) -> None:
        """Pick one listing for each delivery time.

        Where two are open, the one that closes first is the cross-border book, which is deeper.
        """
        open_now = [item for item in self.active.values() if item.opens_at <= now < item.closes_at]
        open_now.sort(key=lambda item: (item.closes_at, item.contract_id), reverse=True)
        self.tradable = {item.contract: item for item in open_now}

    def forget_old(self, now: Instant) -> None:
        for key in [key for key, old in self.deliveries.items() if old.end < now - _REMEMBERED_MS]:
            del self.deliveries[key]
            self.active.pop(key, None)


def contracts_check(name: str, listings: Listings, events: list[Event]) -> Check:
    if not listings.tradable:
        return Check(name, False, "no contract is open for trading in this area")
    quoted = {e.contract for e in events if isinstance(e, BookSnapshot) and (e.bids or e.asks)}
    minutes = sorted({contract.duration_ms // 60_000 for contract in listings.tradable})
    detail = (
        f"{len(listings.tradable)} open, of {'/'.join(map(str, minutes))} minutes, from "
        f"{to_iso(min(listings.tradable).start)}; {len(quoted)} with orders"
    )
    return Check(name, True, detail)
