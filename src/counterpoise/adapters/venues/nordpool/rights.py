"""Whether the account may trade our portfolio in our area."""

from collections.abc import Iterable

from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.nordpool.rows import (
    Configuration,
    NordPoolPortfolio,
    PortfolioArea,
)
from counterpoise.market.instants import NEVER, Instant


class Rights:
    def __init__(self, portfolio: str) -> None:
        self._id = portfolio
        self._portfolios: dict[str, NordPoolPortfolio] = {}

    def read(self, rows: Iterable[Configuration], *, replace: bool) -> None:
        if replace:
            self._portfolios.clear()
        self._portfolios |= {item.id: item for row in rows for item in row.portfolios or ()}

    def problem(self, area_id: int | None, now: Instant) -> str | None:
        portfolio = self._portfolios.get(self._id)
        if portfolio is None or portfolio.deleted:
            known = ", ".join(key for key, item in self._portfolios.items() if not item.deleted)
            return f"this account has no portfolio {self._id}; it has: {known or 'none'}"
        if portfolio.permission != "WRITE":
            return (
                f"portfolio {self._id} has permission {portfolio.permission}; trading needs WRITE"
            )
        if not _is_valid(portfolio, now):
            return f"portfolio {self._id} is outside its dates of validity"
        areas = {area.area_id for area in portfolio.areas or () if _is_valid(area, now)}
        if area_id is not None and area_id not in areas:
            return f"portfolio {self._id} may not trade in delivery area {area_id}"
        return None


def _is_valid(grant: NordPoolPortfolio | PortfolioArea, now: Instant) -> bool:
    return instant(grant.valid_from, 0) <= now < instant(grant.valid_to, NEVER)
