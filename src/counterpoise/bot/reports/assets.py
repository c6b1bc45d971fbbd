"""What a report says of each asset."""

from collections.abc import Mapping

from counterpoise.bot.engine.facts import AssetFlows, PeriodSettled


def flows_of(settled: PeriodSettled) -> Mapping[str, AssetFlows]:
    """A journal from an earlier release holds only the total, of its one asset."""
    if settled.assets or not settled.output_mwh:
        return settled.assets
    return {"": AssetFlows(settled.output_mwh)}
