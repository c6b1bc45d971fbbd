"""Which series a config reads, so that no others are fetched or loaded."""

from dataclasses import dataclass
from datetime import date

from counterpoise.bot.config.assembly import forecaster_of
from counterpoise.bot.config.own_data import input_names, trades_supplied
from counterpoise.bot.config.plugins.listing import engine_has_plugins
from counterpoise.bot.config.sections import Config
from counterpoise.market import series
from counterpoise.market.asset_series import belongs_to_an_asset
from counterpoise.market.auction import result_series
from counterpoise.market.like_for_like import FORECAST_OF
from counterpoise.market.orders import INTRADAY_AUCTIONS
from counterpoise.market.own_series import is_own, price_quantile_level
from counterpoise.market.readings import FUELS
from counterpoise.strategies.forecasters.regimes import Regimes
from counterpoise.strategies.forecasters.supplied import Supplied


@dataclass(frozen=True, slots=True)
class SeriesNeeds:
    named: frozenset[str]
    """Those that the config asks for by name."""
    unread: frozenset[str]
    """Built-in ones that none of its models uses."""
    everything: bool
    """A plug-in may read any series."""
    assets: bool
    quantiles: bool

    @classmethod
    def of(cls, config: Config) -> "SeriesNeeds":
        proxies = [a.proxy for _, a in config.netted.assets if a.proxy] if config.netted else []
        named = {*input_names(config), *config.series}
        named |= {name for proxy in proxies for name in (proxy.meter, proxy.forecast) if name}
        for session in (
            config.auctions.chosen(config.market.honest(date.max)) if config.auctions else ()
        ):
            named |= {session.price_series, session.volume_series}
        return cls(
            frozenset(named),
            frozenset(_unread(config)),
            engine_has_plugins(config),
            config.has_assets,
            trades_supplied(config),
        )

    def reads(self, name: str) -> bool:
        if self.everything or name in self.named:
            return True
        if price_quantile_level(name):
            return self.quantiles
        if belongs_to_an_asset(name):
            return self.assets
        return not (name in self.unread or is_own(name))


def _unread(config: Config) -> set[str]:
    forecaster = forecaster_of(config)
    model = forecaster.rival if isinstance(forecaster, Supplied) else forecaster
    unread = {series.INDICATED_IMBALANCE}
    if not config.auctions:
        unread.update(name for each in INTRADAY_AUCTIONS for name in result_series(each))
    if not config.day_ahead:
        unread.add(series.MARGIN_FORECAST)
    if not (config.plants() or (isinstance(model, Regimes) and model.fuel)):
        unread.update(FUELS)
    if not (config.strategy or config.day_ahead or config.has_assets):
        unread.update(FORECAST_OF, FORECAST_OF.values())
    return unread
