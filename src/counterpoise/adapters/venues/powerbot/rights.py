"""What the API key may do."""

from counterpoise.adapters.ports import Check
from counterpoise.adapters.venues.powerbot.gateway import PowerBotGateway
from counterpoise.adapters.venues.powerbot.rows import (
    CountLimit,
    GatewayPortfolio,
    GrantedArea,
    KeyDetails,
)
from counterpoise.adapters.venues.powerbot.settings import PowerBotAccess
from counterpoise.market.errors import OperationError


async def read_key(gateway: PowerBotGateway) -> KeyDetails:
    return await gateway.row(f"{gateway.api}/api-key", KeyDetails)


async def key_check(gateway: PowerBotGateway) -> Check:
    try:
        key = await read_key(gateway)
    except OperationError as error:
        return Check("powerbot key", False, str(error))
    rights = "may read" if key.can_read else "may not read; give it can_read"
    return Check("powerbot key", key.can_read, gateway.quote(f"{key.name} {rights}"))


def trading_problem(key: KeyDetails, access: PowerBotAccess) -> str | None:
    portfolio = _portfolio(key, access)
    if portfolio is None:
        known = ", ".join(each.id for each in key.portfolios or ())
        return f"the key has no portfolio {access.portfolio}; it has: {known or 'none'}"
    if not key.can_trade:
        return "the key may not trade; give it can_trade"
    if portfolio.type not in (None, "STANDARD"):
        # A shadow portfolio's fills are simulated, and would be booked as real.
        return f"portfolio {portfolio.id} is {portfolio.type}; trading needs a STANDARD one"
    return None


def area_problem(key: KeyDetails, access: PowerBotAccess, area: str) -> str | None:
    portfolio = _portfolio(key, access)
    risk = portfolio.risk_management if portfolio else None
    if (
        risk
        and risk.trading_areas
        and GrantedArea(access.exchange_id, area) not in risk.trading_areas
    ):
        return f"portfolio {access.portfolio} may not trade in {area} on {access.exchange_id}"
    return None


def count_limits(key: KeyDetails, access: PowerBotAccess) -> list[CountLimit]:
    portfolio = _portfolio(key, access)
    settings = (key.tenant_risk_settings, portfolio.risk_management if portfolio else None)
    limits = (limit for risk in settings if risk for limit in risk.order_count_limit or ())
    return [limit for limit in limits if limit.exchange == access.exchange_id]


def _portfolio(key: KeyDetails, access: PowerBotAccess) -> GatewayPortfolio | None:
    return next((each for each in key.portfolios or () if each.id == access.portfolio), None)
