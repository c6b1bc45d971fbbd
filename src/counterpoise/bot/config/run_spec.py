"""A config applied to a span of time: the market's rules, the cautions and the assumptions."""

from dataclasses import dataclass, replace
from datetime import date
from difflib import get_close_matches

import numpy as np

from counterpoise.adapters.publishers.elexon.feed import SOLAR_LAG
from counterpoise.bot.config import Config
from counterpoise.bot.config.data_labels import DataLabels, LabelKind
from counterpoise.bot.config.intraday import IndexTrading
from counterpoise.bot.config.own_data import own_lags
from counterpoise.bot.config.plugins.listing import plugin_assumptions
from counterpoise.bot.config.steered_terms import plant_cautions, steering_assumptions
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.settler import settlement_series
from counterpoise.market import asset_series, series
from counterpoise.market.errors import InputError
from counterpoise.market.evidence import Drift, Evidence
from counterpoise.market.instants import DAY, MINUTE, NEVER, Instant, from_datetime
from counterpoise.market.lags import Lag, describe_lag
from counterpoise.market.orders import Segment
from counterpoise.market.own_series import is_own
from counterpoise.market.readings import FUELS
from counterpoise.market.rules import Market
from counterpoise.strategies.intraday.basic import PerfectForesight

_FORESIGHT_LAG = -24 * 60
_NAMED_SERIES = [v for k, v in vars(series).items() if k.isupper() and isinstance(v, str)]
_NAMED_SERIES += FUELS


@dataclass(frozen=True, slots=True)
class RunSpec:
    config: Config
    market: Market
    early: frozenset[str]
    """The series that the strategy is shown before they are published."""
    start: Instant
    end: Instant

    @property
    def title(self) -> str:
        return self.config.title or self.market.name

    def evidence(self, *, live: bool = False) -> Evidence:
        """That of its weakest part. Auctions, books, trades and settlement are all executable."""
        if self.config.optimistic:
            return Evidence.OPTIMISTIC
        if self.config.trades_at_index:
            return Evidence.ESTIMATED
        return (
            Evidence.TRADED if live and not self.config.steering.rehearsal else Evidence.EXECUTABLE
        )

    def mandate(self, *, live: bool = False, watched: bool = False, bot_id: str = "") -> Mandate:
        config, stance = self.config, self.market.deliberate_imbalance
        allowed = stance == "allowed" or (stance == "conditional" and config.can_restore_balance)
        sections = {Segment.DAY_AHEAD: config.day_ahead, Segment.INTRADAY: config.strategy}
        sessions = config.auctions.chosen(self.market) if config.auctions else ()
        return Mandate(
            self.market,
            config.limits,
            config.netted,
            (*(name for name, section in sections.items() if section), *(s.name for s in sessions)),
            self.start,
            self.end,
            live=live,
            deliberate_allowed=allowed or not live,
            watched=watched,
            bot_id=bot_id,
            intraday_only=config.intraday_only,
            unannounced_trades=config.unannounced_trades,
            plants=config.plants(live=live),
            output_models=tuple(config.plugins.output_model.items()),
        )

    def cautions(self, labels: DataLabels, *, live: bool = False) -> list[str]:
        """What a reader must be told wherever this run's profit is shown."""
        solar_lag = self.market.lag(series.SOLAR_ACTUAL)
        waits_for_solar = not isinstance(solar_lag, str) and solar_lag >= SOLAR_LAG
        cautions = labels.texts(without=LabelKind.LATE_SOLAR if waits_for_solar else None)
        cautions += [*plant_cautions(self.config, live=live), *self.config.cautions]
        cautions += [
            f"Proxy: {asset_series.describe(name)} has no meter of its own. Its output is {terms}."
            for name, terms in _proxies(self.config).items()
        ]
        if stated := [name for name in self.config.market.lags if is_own(name)]:
            cautions.append(
                f"The lag of {', '.join(stated)} is taken at your word. If the values came later, "
                "or have been revised since, this flatters."
            )
        if self.early:
            cautions.append(
                f"Optimistic mode: the strategy saw {', '.join(sorted(self.early))} before "
                "publication. No trader could have had this result."
            )
        elif self.config.optimistic:
            cautions.append("Optimistic mode is on, though no series is seen before publication.")
        if self.market.deliberate_imbalance != "allowed":
            cautions.append(
                f"{self.market.name} restricts deliberate imbalance, so a live bot there may be "
                "held to balancing."
            )
        if self.config.trades_at_index:
            cautions.append(
                "Intraday orders fill at the index, an average of earlier trades. Real quotes have "
                "often moved the same way as the forecast by then, so this flatters."
            )
        return cautions

    def assumptions(
        self, stored_series: list[str], *, live: bool = False
    ) -> dict[str, str | float | bool]:
        """`stored_series` names the series in the history, whose lags are listed."""
        config, market = self.config, self.market
        rules = (rule.__struct_config__.tag for rule in market.settlement.all())
        assumed: dict[str, str | float | bool] = {
            "optimistic": config.optimistic,
            "period_minutes": market.calendar.period_ms / MINUTE,
            "settlement_rule": ", then ".join(dict.fromkeys(map(str, rules))),
            "impact_form": market.impact.form,
            "impact_slope_per_mwh": market.impact.slope,
        }
        assumed |= _asset_assumptions(config) | steering_assumptions(config, live=live)
        assumed |= plugin_assumptions(config)
        if config.day_ahead:
            assumed |= config.day_ahead.assumptions(market)
        if config.auctions:
            assumed |= config.auctions.assumptions(market)
        if config.strategy:
            assumed["strategy"] = config.strategy.name
            if config.forecast:
                assumed["forecast"] = config.forecast.name
                assumed["refit"] = config.forecast.refit
            assumed["gate_closure_minutes"] = market.gate_closure_ms / MINUTE
            assumed |= config.intraday.assumptions()
            if config.trades_at_index:
                seen = "may see" if series.INTRADAY_INDEX in self.early else "does not see"
                fills = assumed["intraday_fills"]
                assumed["intraday_fills"] = f"{fills}, which the strategy {seen}"
        for name in config.limits.__struct_fields__:
            if (value := getattr(config.limits, name)) is not None:
                assumed[f"limit_{name}"] = value
        return assumed | {
            f"lag_of_{name}": "its issue times"
            if market.lacks_lag(name)
            else describe_lag(market.lag(name))
            for name in stored_series
        }


def _proxies(config: Config) -> dict[str, str]:
    assets = config.netted.assets if config.netted else ()
    return {name: f"{a.proxy.meter} times {a.proxy.scale:g}" for name, a in assets if a.proxy}


def _asset_assumptions(config: Config) -> dict[str, str | float]:
    assumed: dict[str, str | float] = {}
    for name, asset in config.netted.assets if config.netted else ():
        assumed[series.of_asset(name, f"{asset.kind}_capacity_mw")] = asset.capacity_mw
    for name, battery in config.batteries.items():
        assumed[series.of_asset(name, "battery_capacity_mw")] = battery.capacity_mw
    return assumed | {series.of_asset(n, "proxy"): terms for n, terms in _proxies(config).items()}


def spec_for_days(config: Config, first: date, last: date) -> RunSpec:
    return spec_for(config, *config.market.published().calendar.span(first, last))


def spec_for(config: Config, start: Instant, end: Instant = NEVER) -> RunSpec:
    honest = config.market.honest(config.market.published().calendar.day_of(start))
    honest = config.settlement.applied_to(honest)
    own = own_lags(config)
    lags: dict[str, Lag] = {
        name: lag for name, lag in config.market.lags.items() if name not in own
    }
    for name in lags:
        if not honest.session_behind(name):
            _check_series(name)
    if isinstance(config.strategy, PerfectForesight):
        lags |= dict.fromkeys(settlement_series(honest), _FORESIGHT_LAG)
    market = replace(honest, lags={**honest.lags, **lags, **own}, declared=config.series)
    if isinstance(config.intraday, IndexTrading) and config.intraday.drift_per_mwh is not None:
        market = replace(market, drift=Drift(config.intraday.drift_per_mwh))
    start = market.calendar.ceil(start)
    early = frozenset(name for name in lags if _is_early(name, market, honest, start))
    if early and not config.optimistic:
        raise InputError(
            f"This config shows the strategy {', '.join(sorted(early))} before publication. For "
            "a bound or to reproduce a paper, set optimistic = true; otherwise restore the lags."
        )
    if config.window.start:
        start = max(start, market.calendar.ceil(from_datetime(config.window.start)))
    if config.window.end:
        end = min(end, market.calendar.floor(from_datetime(config.window.end)))
    if end <= start:
        raise InputError("The config's [window] leaves none of these days. Change one of them.")
    return RunSpec(config, market, early, start, end)


def _check_series(name: str) -> None:
    base = asset_series.base_name(name) if asset_series.belongs_to_an_asset(name) else name
    if base not in _NAMED_SERIES and not asset_series.is_owners_plan(name):
        close = get_close_matches(name, _NAMED_SERIES, n=1)
        advice = f"Did you mean {close[0]!r}?" if close else f"Use: {', '.join(_NAMED_SERIES)}."
        own = f" If it is your own, list it in `inputs` or add [series.{name}]." * is_own(name)
        raise InputError(f"[market.lags] has no series {name!r}. {advice}{own}")


def _is_early(name: str, market: Market, honest: Market, start: Instant) -> bool:
    """Whether the config's lag shows the series before anyone could have had it.

    A user's own forecasts and contracts may have any lag. Meter readings follow the period's end.
    """
    if asset_series.is_owners_plan(name) or name == series.CONTRACTED:
        return False
    periods = np.arange(start, start + DAY, market.calendar.period_ms, dtype=np.int64)
    earliest = honest.published_at(name, periods)
    if asset_series.belongs_to_an_asset(name):
        earliest = periods + market.calendar.period_ms
    return bool((market.published_at(name, periods) < earliest).any())
