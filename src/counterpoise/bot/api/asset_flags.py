"""`--asset` and `--correction`: whose series a file or a command is about."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from counterpoise.adapters.tables.series_names import nearest
from counterpoise.market import asset_series, series
from counterpoise.market.errors import InputError
from counterpoise.market.series import Batch


def checked_name(asset: str | None) -> str:
    """Empty for the unnamed asset."""
    if asset is not None and not asset_series.is_asset_name(asset):
        raise InputError(f"--asset cannot be {asset[:80]!r}. {asset_series.NAME_ADVICE}.")
    return asset or ""


def export_headings(asked: Sequence[str], stored: Collection[str], asset: str) -> dict[str, str]:
    """The series to export, with their headings. An asset's own lose its name."""
    if not asset:
        return {name: name for name in asked or stored}
    owners = {name: asset_series.split(name)[0] for name in stored}
    own = [name for name, owner in owners.items() if owner == asset]
    if not own:
        known = ", ".join(sorted(set(owners.values()) - {""})) or "none"
        raise InputError(f"The store has nothing of the asset {asset}. Its named assets: {known}.")
    names = [series.of_asset(asset, n) if n.startswith("asset_") else n for n in asked]
    return {name: name.removeprefix(f"{asset}.") for name in names or own}


def check_stored(names: Iterable[str], stored: Collection[str]) -> None:
    for name in (name for name in names if name not in stored):
        hint = f" Did you mean {meant}?" if (meant := nearest(name, stored)) else ""
        raise InputError(f"The store has no {name!r}.{hint} It has: {', '.join(stored)}.")


@dataclass(frozen=True, slots=True)
class AssetFlags:
    asset: str = ""
    correction: bool = False

    def applied_to(self, batches: Sequence[Batch], place: str) -> Sequence[Batch]:
        """The market's series in the same file keep their names."""
        bases = {asset_series.base_name(batch.series) for batch in batches}
        if self.asset and bases and not any(map(asset_series.belongs_to_an_asset, bases)):
            raise InputError(
                f"{place} has none of an asset's series, such as {series.ASSET_OUTPUT}. Leave out "
                "--asset, or name its columns with --time and --map."
            )
        if self.correction and not any(name.startswith(series.ASSET_FORECAST) for name in bases):
            raise InputError(f"{place} has no {series.ASSET_FORECAST} for --correction to take.")
        renamed = {batch.series: self._renamed(batch.series, place) for batch in batches}
        if len(set(renamed.values())) < len(renamed):
            raise InputError(f"With these flags, {place} has two columns for one series.")
        return [replace(batch, series=renamed[batch.series]) for batch in batches]

    def _renamed(self, name: str, place: str) -> str:
        if not asset_series.belongs_to_an_asset(name):
            return name
        owner, base = asset_series.split(name)
        if owner and self.asset not in ("", owner):
            raise InputError(f"{place} has {name}, which is not {self.asset}'s. Leave out --asset.")
        if self.correction:
            base = base.replace(series.ASSET_FORECAST, series.ASSET_CORRECTION, 1)
        return series.of_asset(owner or self.asset, base)
