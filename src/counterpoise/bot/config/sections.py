"""The whole config, section by section."""

from datetime import date, datetime
from typing import Annotated

from msgspec import Meta

from counterpoise.adapters.publishers.feeds import FeedSettings
from counterpoise.adapters.venues.nordpool.settings import NordPoolSettings
from counterpoise.adapters.venues.powerbot.settings import PowerBotSettings
from counterpoise.bot.config.auctions import Auctions
from counterpoise.bot.config.day_ahead import DayAhead
from counterpoise.bot.config.intraday import AnyIntraday, BookTrading, IndexTrading, TradesTrading
from counterpoise.bot.config.market import MarketSettings, SettlementSettings
from counterpoise.bot.config.monitoring import AlertSettings, WebSettings
from counterpoise.bot.config.plugins.attached import AttachedPlugins
from counterpoise.bot.config.plugins.connectors import PluginExchange
from counterpoise.bot.config.plugins.stand_ins import PluginForecaster, PluginStrategy
from counterpoise.bot.config.steering import SharedConnection, Steering, check_connections
from counterpoise.bot.engine.mandate import UnannouncedRule
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.market.asset_series import NAME_ADVICE, UNNAMED, is_asset_name
from counterpoise.market.own_series import MOST_OWN_SERIES, SeriesDeclaration, check_names, is_own
from counterpoise.market.plant import Plant
from counterpoise.market.settings import Settings
from counterpoise.strategies.assets.asset import Asset, NamedGenerator, NamedSupplier
from counterpoise.strategies.assets.battery import Battery
from counterpoise.strategies.assets.portfolio import Portfolio
from counterpoise.strategies.forecasters import AnyForecaster
from counterpoise.strategies.intraday import AnyStrategy

Moment = Annotated[datetime, Meta(tz=True)]


class Window(Settings, frozen=True):
    """Limits trading and scoring to the periods from `start` up to `end`."""

    start: Moment | None = None
    end: Moment | None = None


class Recording(Settings, frozen=True):
    keep_days: Annotated[int, Meta(ge=1)] = 30
    """How long the inputs for `verify` are kept. The journal's facts are kept for good."""
    keep_books_days: Annotated[int, Meta(ge=0)] = 30
    """How long live order books are kept in the store; 0 records none."""


class Config(Settings, frozen=True, kw_only=True):
    title: str = ""
    portfolio: str = ""
    """A name for the position, which a state folder keeps to."""
    cautions: tuple[str, ...] = ()
    """Shown on every report."""
    optimistic: bool = False
    """Allows lags shorter than publication, and perfect foresight."""
    live: bool = False
    """Real orders need this, and `--live` as well."""
    can_restore_balance: bool = False
    """States that we control an asset which can undo a position in real time, as Belgium asks."""
    intraday_only: bool = False
    """States that an asset with no `[day_ahead]` is meant to trade all its output intraday."""
    unannounced_trades: UnannouncedRule = "infer"
    """How to take a trade that the exchange reports, which nobody has entered."""

    market: MarketSettings
    settlement: SettlementSettings = SettlementSettings()
    window: Window = Window()
    series: Annotated[dict[str, SeriesDeclaration], Meta(max_length=MOST_OWN_SERIES)] = {}
    asset: Asset | None = None
    assets: dict[str, NamedGenerator | NamedSupplier | Battery] = {}
    connections: dict[str, SharedConnection] = {}
    steering: Steering = Steering()
    day_ahead: DayAhead | None = None
    auctions: Auctions | None = None
    forecast: AnyForecaster | PluginForecaster | None = None
    strategy: AnyStrategy | PluginStrategy | None = None
    """With none, there is no intraday trading."""
    intraday: AnyIntraday = IndexTrading()
    limits: Limits = Limits()

    feeds: FeedSettings = FeedSettings()
    nordpool: NordPoolSettings | None = None
    powerbot: PowerBotSettings | None = None
    venue: PluginExchange | None = None
    """An intraday exchange that is a plug-in."""
    plugins: AttachedPlugins = AttachedPlugins()
    web: WebSettings = WebSettings()
    alerts: AlertSettings = AlertSettings()
    recording: Recording = Recording()

    def __post_init__(self) -> None:
        self.settlement.applied_to(self.market.published())
        self._check_asset_names()
        self._check_plugins()
        if self.day_ahead:
            market, has_asset = self.market.published(), self.has_assets
            self.day_ahead.check(market, has_asset=has_asset, optimistic=self.optimistic)
        elif not (self.strategy or self.auctions or self.plants()):
            raise ValueError("there is nothing to trade; add [strategy] or [day_ahead]")
        if self.auctions:
            self.auctions.check(self.market.honest(date.max))
        check_connections(self.connections, self.assets)
        if self.intraday_only and self.day_ahead:
            raise ValueError("intraday_only contradicts [day_ahead]; remove one of them")
        check_names(self.series, "[series]")
        for name in (name for name in self.series if not is_own(name)):
            raise ValueError(f"[series] declares your own series, and {name} is built in")
        if self.optimistic and self.live:
            raise ValueError("an optimistic config cannot be live")

    def plants(self, *, live: bool = False) -> tuple[Plant, ...]:
        """The assets that are steered."""
        auction, books = bool(self.day_ahead), self.trades_on_books or self.fills_from_trades
        plants = [
            self.steering.battery(
                name,
                battery,
                self.connections,
                live=live,
                auction=auction,
                books=books,
                sessions=bool(self.auctions),
            )
            for name, battery in self.batteries.items()
        ]
        for name, asset in self.netted.assets if self.netted else ():
            if terms := asset.curtailment:
                plants.append(self.steering.generator(name, asset.capacity_mw, terms, live=live))
        return tuple(plants)

    @property
    def has_assets(self) -> bool:
        return bool(self.asset or self.assets)

    @property
    def batteries(self) -> dict[str, Battery]:
        return {name: each for name, each in self.assets.items() if isinstance(each, Battery)}

    @property
    def netted(self) -> Portfolio | None:
        """Every generator and supplier, named or not."""
        named = {n: a.as_asset() for n, a in self.assets.items() if not isinstance(a, Battery)}
        return Portfolio.of(self.asset, **named)

    def _check_plugins(self) -> None:
        for name in self.plugins.controller.keys() - {plant.name for plant in self.plants()}:
            raise ValueError(
                f"{name} is not steered, so it can have no controller; a generator's goes in "
                f"[assets.{name}.curtailment.controller]"
            )
        for name in self.plugins.output_model.keys() & self.batteries.keys():
            raise ValueError(f"{name} is a battery, which has no output model")
        if self.plugins.feed and self.feeds.rehearsal:
            name = next(iter(self.plugins.feed))
            raise ValueError(f"a rehearsal runs on the broker's clock, so remove [feeds.{name}]")

    def _check_asset_names(self) -> None:
        for name in self.assets:
            if not is_asset_name(name):
                raise ValueError(f"{name[:80]!r} cannot name an asset. {NAME_ADVICE}")
        if self.asset and UNNAMED in self.assets:
            raise ValueError(f"results call [asset] {UNNAMED!r}, so rename [assets.{UNNAMED}]")
        if self.live and self.netted and any(asset.proxy for _, asset in self.netted.assets):
            raise ValueError(
                "a live config cannot have a proxy: it would trade output that no one has"
            )

    @property
    def trades_at_index(self) -> bool:
        return self.strategy is not None and isinstance(self.intraday, IndexTrading)

    @property
    def trades_on_books(self) -> bool:
        return self.strategy is not None and isinstance(self.intraday, BookTrading)

    @property
    def fills_from_trades(self) -> bool:
        return self.strategy is not None and isinstance(self.intraday, TradesTrading)
