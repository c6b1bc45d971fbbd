"""Our delivery area and its contracts."""

from collections.abc import Iterable

from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.continuous.listings import ListedContract, Listings
from counterpoise.adapters.venues.nordpool.rows import ContractRow, NordPoolArea
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, NEVER
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

_AREA_NAMES = {
    "gb": ("UK", "GB", "10YGB----------A"),
    "nl": ("NL", "10YNL----------L"),
    "be": ("BE", "10YBE----------2"),
}


class Catalogue(Listings):
    def __init__(self, market: Market, area: str | int | None) -> None:
        if market.code not in _AREA_NAMES:
            raise InputError(
                f"Nord Pool's intraday market does not cover {market.name}. "
                f"Remove [nordpool], or choose a market from: {', '.join(_AREA_NAMES)}."
            )
        super().__init__(market, "Nord Pool")
        self.area_id: int | None = None
        self.area_problem = "the exchange has not listed its delivery areas"
        self._currency = market.currency
        self._names = _AREA_NAMES[market.code] if area is None else (str(area).strip().upper(),)
        self._areas: dict[int, NordPoolArea] = {}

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
            self.active.clear()
        for row in rows:
            self.active.pop(row.contract_id, None)
            contract = Contract(instant(row.dlvry_start, 0), instant(row.dlvry_end, 0))
            if not 0 < contract.start < contract.end:
                continue
            self.deliveries[row.contract_id] = contract
            if row.deleted or row.predefined is False or contract.duration_ms > HOUR:
                continue
            for area in row.dlvry_area_state or ():
                if area.dlvry_area_id == self.area_id and area.state == "ACTI":
                    times = instant(area.open_at, 0), instant(area.closed_at, NEVER)
                    self.active[row.contract_id] = ListedContract(row.contract_id, contract, *times)


def _names(area: NordPoolArea) -> set[str]:
    return {str(name).upper() for name in (area.delivery_area_id, area.area_code, area.eic_code)}
