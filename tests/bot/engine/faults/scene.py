"""What every schedule shares: one GB hour, and the times of its storm, its calm and its end."""

from counterpoise.market.instants import HOUR, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Contract

GB = find_market("gb")
STEP = GB.calendar.period_ms
DELIVERY = from_iso("2024-06-03T12:00:00Z")
PERIODS = (DELIVERY, DELIVERY + STEP)
CONTRACTS = (*(Contract(p, p + STEP) for p in PERIODS), Contract(DELIVERY, DELIVERY + HOUR))
FAIR_PRICE = -5.0

BEGIN = DELIVERY - 40 * MINUTE
STORM_MS, CALM_MS = 6 * MINUTE, 12 * MINUTE
SETTLED_MS = DELIVERY + 2 * HOUR - BEGIN


def moments(rng, counts=(0, 1, 4)):
    """Times in the storm, from its beginning."""
    return sorted(rng.randrange(STORM_MS) for _ in range(rng.choice(counts)))
