"""What `poise doctor` says of assets that the store knows nothing of."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config import Config
from counterpoise.market import series
from counterpoise.market.asset_series import section
from counterpoise.market.errors import InputError


def unmetered_warnings(config: Config, store: Path) -> Iterator[str]:
    market, stored = config.market.published(), set[str]()
    with suppress(InputError), Store(store, market) as history:
        stored = set(history.spans())
    for name, asset in config.netted.assets if config.netted else ():
        if (meter := asset.source(name, series.ASSET_OUTPUT, market).series) not in stored:
            flag = f" with --asset {name}" if name and not asset.proxy else ""
            yield (
                f"The store has no {meter}, which [{section(name)}] needs. Import it{flag}, or "
                "send it over MQTT. No period settles without it."
            )
