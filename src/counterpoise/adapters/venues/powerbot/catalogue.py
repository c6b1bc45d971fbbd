"""Our delivery area, its contracts, and whether the market is open."""

from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.continuous.listings import ListedContract, Listings
from counterpoise.adapters.venues.powerbot.rows import AreaBooks, GatewayArea, GatewayStatus
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, NEVER
from counterpoise.market.rules import Market

_STOPPED_AREA = ("HIBE", "SUS", "IACT", "INAC", "DELE", "STAN", "STBY")
"""The starts of the names: they differ between exchanges."""
_COUNTRIES = ("GB", "NL", "BE", "IT")
"""The markets whose code is their country's."""


class AreaContracts(Listings):
    def __init__(self, market: Market, area: str) -> None:
        super().__init__(market, "PowerBot")
        if self.kw_per_lot % 100:
            raise InputError("PowerBot needs a lot that is a multiple of 0.1 MW.")
        self.area = area
        self._our_market = market
        self._unusable_products: set[str | None] = set()

    def read_areas(self, areas: list[GatewayArea]) -> str | None:
        """What is wrong with our area, if anything."""
        ours = next((area for area in areas if area.eic.upper() == self.area), None)
        if ours is None:
            known = ", ".join(f"{area.eic} ({area.name})" for area in areas)
            return f"the key has no area {self.area}; set powerbot.area to one of: {known}"
        if problem := foreign_area(ours, self._our_market):
            return f"{problem}; correct powerbot.area"
        self._unusable_products = {
            product.product_name
            for product in ours.product_details or ()
            if product.location_required or (product.quantity_unit or "MW").upper() != "MW"
        }
        return None

    def read_contracts(self, books: AreaBooks) -> None:
        self.active.clear()
        for row in books.contracts or ():
            key, contract = row.contract_id, row.contract
            if key is None or contract is None or row.product in self._unusable_products:
                continue
            if row.type == "UDC" or contract.duration_ms > HOUR:
                continue
            self.deliveries[key] = contract
            # The list has only active contracts unless more are asked for.
            if row.state in (None, "ACTI"):
                times = instant(row.trading_start, 0), instant(row.trading_end, NEVER)
                self.active[key] = ListedContract(key, contract, *times)


def foreign_area(area: GatewayArea, market: Market) -> str | None:
    """How a delivery area shows that it is another market's, if it does."""
    eic, country = area.eic.upper(), market.code.upper()
    if area.currency not in (None, market.currency):
        return f"area {eic} trades in {area.currency}, and this market in {market.currency}"
    if country in _COUNTRIES and area.country_code not in (None, country):
        return f"area {eic} is in {area.country_code}, and this market in {country}"
    return None


def market_stoppage(status: GatewayStatus) -> str | None:
    """Why nothing can be traded, if so."""
    if status.mode == "SAFE":
        return "the market is halted: the gateway is in safe mode"
    if status.status != "OK":
        words = "; ".join([status.status, *(status.messages or ())])
        return f"the market is halted: the gateway's status is {words}"
    return None


def area_stoppage(books: AreaBooks) -> str | None:
    for state in (books.delivery_area_state, books.market_area_state):
        if state and state.upper().startswith(_STOPPED_AREA):
            return f"the market is halted: the area's state is {state}"
    return None
