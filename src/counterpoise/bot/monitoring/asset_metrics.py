"""The gauges of each asset. Their `asset` label takes its values from the config."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from prometheus_client.core import GaugeMetricFamily, Metric

from counterpoise.bot.engine.plants.supervisor import BAD_READING, NOT_FOLLOWING, QUIET
from counterpoise.bot.journal.records import AssetStatus, SteeringStatus
from counterpoise.market.instants import SECOND, Instant

_TROUBLES = (QUIET, NOT_FOLLOWING, BAD_READING)


def asset_metrics(prefix: str, assets: Sequence[AssetStatus], now: Instant) -> Iterator[Metric]:
    """A value that is not known has no sample."""
    steered = {asset.name: asset.steering for asset in assets if asset.steering}

    def gauge(name: str, text: str, values: Mapping[str, float | None]) -> Metric:
        family = GaugeMetricFamily(prefix + name, text, labels=["asset"])
        for asset, value in values.items():
            if value is not None:
                family.add_metric([asset], value)
        return family

    for name, (text, read) in _plant_gauges(now).items():
        yield gauge(name, text, {asset: read(status) for asset, status in steered.items()})
    expected = {asset.name: asset.expected_mw for asset in assets}
    measured = {asset.name: asset.measured_mw for asset in assets}
    yield gauge("asset_expected_mw", "Its expected mean output in this period.", expected)
    yield gauge("asset_measured_mw", "Its last reported or settled output.", measured)
    text = "1 while this is wrong with it."
    troubles = GaugeMetricFamily(f"{prefix}plant_trouble", text, labels=["asset", "kind"])
    for asset, status in steered.items():
        for kind in _TROUBLES:
            troubles.add_metric([asset, kind], status.trouble == kind)
    yield troubles


def _plant_gauges(now: Instant) -> dict[str, tuple[str, Callable[[SteeringStatus], float | None]]]:
    return {
        "plant_set_point_mw": (
            "The power or cap asked of it, by a set-point or else its schedule.",
            lambda s: s.fallback_mw if s.set_point_mw is None else s.set_point_mw,
        ),
        "plant_set_point_seconds_left": (
            "Until the set-point expires; 0 while it is on its schedule.",
            lambda s: max((s.expires_at or now) - now, 0) / SECOND,
        ),
        "plant_report_age_seconds": (
            "Market time since its last usable report.",
            lambda s: None if s.heard_at is None else (now - s.heard_at) / SECOND,
        ),
        "battery_stored_mwh": ("Its charge.", lambda s: s.stored_mwh),
        "battery_charge_ratio": (
            "Its charge, as a share of energy_mwh.",
            lambda s: s.stored_mwh and s.energy_mwh and s.stored_mwh / s.energy_mwh,
        ),
        "battery_planned_mw": (
            "Its planned power in the next period.",
            lambda s: s.plan[1].power_mw if len(s.plan) > 1 else None,
        ),
    }
