"""Our delivery area, its contracts, and the exchange's units."""

from collections.abc import Iterable
from typing import NamedTuple

from counterpoise.adapters.venues.nordpool.rows import ContractRow, NordPoolArea, instant
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, NEVER, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

_AREA_NAMES = {
    "gb": ("UK", "GB", "10YGB----------A"),
    "nl": ("NL", "10YNL----------L"),
    "be": ("BE", "10YBE----------2"),
}
_REMEMBERED_MS = 7 * DAY


class ListedContract(NamedTuple):
    contract_id: str
    contract: Contract
    opens_at: Instant
    closes_at: Instant


class Catalogue:
    def __init__(self, market: Market, area: str | int | None) -> None:
        if market.code not in _AREA_NAMES:
            raise InputError(
                f"Nord Pool's intraday market does not cover {market.name}. "
                f"Remove [nordpool], or choose a market from: {', '.join(_AREA_NAMES)}."
            )
        self.cents_per_tick = int(market.tick * 100)
        self.kw_per_lot = int(market.lot_mw * 1000)
        if self.cents_per_tick != market.tick * 100 or self.kw_per_lot != market.lot_mw * 1000:
            raise InputError("Nord Pool needs a tick in whole cents and a lot in whole kW.")
        self.area_id: int | None = None
        self.area_problem = "the exchange has not listed its delivery areas"
        self.deliveries: dict[str, Contract] = {}
        """By contract id, whether or not it can be traded."""
        self.tradable: dict[Contract, ListedContract] = {}
        self._currency = market.currency
        self._names = _AREA_NAMES[market.code] if area is None else (str(area).strip().upper(),)
        self._areas: dict[int, NordPoolArea] = {}
        self._active: dict[str, ListedContract] = {}

    def add_areas(self, rows: Iterable[NordPoolArea]) -> None:
        self._areas |= {row.delivery_area_id: row for row in rows}
        areas = [area for area in self._areas.values() if not area.deleted]
        found = [area for area in areas if not _names(area).isdisjoint(self._names)]
        if len(found) != 1:
            listed = (f"{area.area_code} ({area.delivery_area_id})" for area in found or areas)
            self.area_problem = (
                f"{len(found)} delivery areas are called {self._names[0]}; "
                f"set nordpool.area to one of: {', '.join(listed)}"
            )
        elif found[0].currency_code not in (None, self._currency):
            self.area_problem = (
                f"area {found[0].area_code} trades in {found[0].currency_code}, and this market "
                f"in {self._currency}; correct nordpool.area"
            )
        else:
            self.area_id = found[0].delivery_area_id

    def add_contracts(self, rows: Iterable[ContractRow], *, replace: bool) -> None:
        if replace:
            self._active.clear()
        for row in rows:
            self._active.pop(row.contract_id, None)
            contract = Contract(instant(row.dlvry_start, 0), instant(row.dlvry_end, 0))
            if not 0 < contract.start < contract.end:
                continue
            self.deliveries[row.contract_id] = contract
            if row.deleted or row.predefined is False or contract.duration_ms > HOUR:
                continue
            for area in row.dlvry_area_state or ():
                if area.dlvry_area_id == self.area_id and area.state == "ACTI":
                    times = instant(area.open_at, 0), instant(area.closed_at, NEVER)
                    self._active[row.contract_id] = ListedContract(
                        row.contract_id, contract, *times
                    )

    def choose(self, now: Instant) -> None:
        """Pick one listing for each delivery time.

        Where two are open, the one that closes first is the cross-border book, which is deeper.
        """
        open_now = [item for item in self._active.values() if item.opens_at <= now < item.closes_at]
        open_now.sort(key=lambda item: (item.closes_at, item.contract_id), reverse=True)
        self.tradable = {item.contract: item for item in open_now}

    def forget_old(self, now: Instant) -> None:
        for key in [key for key, old in self.deliveries.items() if old.end < now - _REMEMBERED_MS]:
            del self.deliveries[key]
            self._active.pop(key, None)


def _names(area: NordPoolArea) -> set[str]:
    return {str(name).upper() for name in (area.delivery_area_id, area.area_code, area.eic_code)}
