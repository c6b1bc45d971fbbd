"""Values that name an asset, and the spans of outages and corrections."""

from msgspec.structs import replace

from counterpoise.adapters.mqtt.messages import SeriesValue
from counterpoise.market import asset_series, series
from counterpoise.market.asset_series import LONGEST_SPAN_DAYS, WITHDRAWN
from counterpoise.market.events import Observation
from counterpoise.market.instants import DAY, MINUTE, Instant, from_datetime


def addressed(value: SeriesValue) -> SeriesValue:
    """With the asset's name in that of the series."""
    if value.asset is None:
        return value
    if not value.series.startswith("asset_"):
        raise ValueError(f"asset goes only with a series whose name begins asset_: {value.series}")
    return replace(value, series=series.of_asset(value.asset, value.series), asset=None)


def override_observations(value: SeriesValue, sent_at: Instant, step: int) -> list[Observation]:
    """An outage caps every period that it touches. A correction's energy is shared among them."""
    name, start = value.series, from_datetime(value.start)
    is_outage = asset_series.base_name(name) == series.ASSET_AVAILABLE
    if value.end and value.minutes:
        raise ValueError(f"{name} takes either end or minutes")
    if is_outage and not (value.end or value.minutes):
        raise ValueError(f"{name} needs an end")
    end = from_datetime(value.end) if value.end else start + ((value.minutes or 0) * MINUTE or step)
    longest = LONGEST_SPAN_DAYS * DAY
    if not start < end <= start + longest or abs(start - sent_at) > longest:
        raise ValueError(
            f"{name} must start within {LONGEST_SPAN_DAYS} days of sent_at, and end after its "
            "start by no more than that"
        )
    periods = range(start - start % step, end, step)
    if value.value is None:
        amount = WITHDRAWN
    elif is_outage:
        if (amount := value.value) < 0:
            raise ValueError(f"{name} is the MW that are left, from 0; null lifts an outage")
    elif start % step or end % step:
        raise ValueError(f"{name} must cover whole {step / MINUTE:g}-minute periods")
    else:
        amount = value.value / len(periods)
    return [Observation(name, period, amount) for period in periods]
