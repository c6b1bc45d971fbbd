"""The user's own series that a config reads, and whether a store can give them."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from msgspec import structs

from counterpoise.bot.config.sections import Config
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.lags import Lag
from counterpoise.market.own_series import SeriesDeclaration, is_own, price_quantile_level
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch
from counterpoise.strategies.forecasters.regimes import Regimes
from counterpoise.strategies.forecasters.supplied import Supplied
from counterpoise.strategies.forecasters.two_step import Stepwise

_MOST_LEFT_OUT = 4
"""Each costs a whole run."""
LAG_ADVICE = (
    "Import it with a known_at column, or state its lag in the config: `{name} = MINUTES` under "
    "[market.lags], counted from the end of each value's interval, and negative if it comes sooner."
)


def input_names(config: Config) -> list[str]:
    """The inputs of the models that this config runs."""
    intraday = getattr(config.forecast, "inputs", ()) if config.strategy else ()
    steering = config.steering.forecast.inputs if config.plants() else ()
    return list(dict.fromkeys((*intraday, *steering)))


def trades_supplied(config: Config) -> bool:
    return config.strategy is not None and isinstance(config.forecast, Supplied)


def series_read(config: Config) -> tuple[str, ...]:
    """What the intraday forecast reads besides its usual series, for reports to score."""
    if trades_supplied(config):
        return (series.PRICE_FORECAST,)
    return tuple(getattr(config.forecast, "inputs", ())) if config.strategy else ()


def on_public_data(config: Config) -> Config | None:
    """The same config with the built-in models and no inputs, if it is not that already."""
    if not (input_names(config) or trades_supplied(config)):
        return None
    forecast, path = config.forecast, structs.replace(config.steering.forecast, inputs=())
    if isinstance(forecast, Supplied):
        forecast = forecast.rival
    elif isinstance(forecast, Stepwise | Regimes):
        forecast = structs.replace(forecast, inputs=())
    steering = structs.replace(config.steering, forecast=path)
    lags = {name: lag for name, lag in config.market.lags.items() if not is_own(name)}
    market = structs.replace(config.market, lags=lags)
    return structs.replace(config, market=market, forecast=forecast, steering=steering, live=False)


def without_each_steering_input(config: Config) -> dict[str, Config]:
    """A price path has no score of its own, so its inputs are told apart by their profit."""
    path, others = config.steering.forecast, {}
    if config.plants() and 1 < len(path.inputs) <= _MOST_LEFT_OUT:
        for name in path.inputs:
            rest = structs.replace(path, inputs=tuple(n for n in path.inputs if n != name))
            steering = structs.replace(config.steering, forecast=rest)
            # Declaring it keeps a lag that the config states for it from being taken for a slip.
            declared = ({name: SeriesDeclaration()} if is_own(name) else {}) | config.series
            others[name] = structs.replace(config, steering=steering, series=declared, live=False)
    return others


def own_lags(config: Config) -> dict[str, Lag]:
    """Those stated for series that the config reads or declares. Any other name may be a slip."""
    named = {*input_names(config), *config.series, series.PRICE_FORECAST}
    lags = {name: lag for name, lag in config.market.lags.items() if is_own(name) and name in named}
    if (lag := lags.get(series.PRICE_FORECAST)) is not None:
        lags |= {f"{series.PRICE_FORECAST}_q{level:02}": lag for level in range(1, 100)}
    return lags


def check_issue_times(config: Config, market: Market, batches: Iterable[Batch]) -> None:
    """Refuse a series that the config reads, if nothing says when its values were known."""
    wanted = input_names(config)
    for batch in batches:
        is_quantile = trades_supplied(config) and price_quantile_level(batch.series)
        unstamped = batch.known_at is None and market.lacks_lag(batch.series)
        if unstamped and (is_quantile or batch.series in wanted):
            name = series.PRICE_FORECAST if is_quantile else batch.series
            raise InputError(
                f"{batch.series} has {len(batch.start):,} values with no issue time, and no lag "
                f"is guessed for a series of your own. {LAG_ADVICE.format(name=name)}"
            )


def check_inputs_stored(config: Config, stored: Sequence[str], days: str) -> None:
    for name in input_names(config):
        if name not in stored:
            close = get_close_matches(name, stored, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else "Import it, or choose other days."
            raise InputError(f"The store has no {name} for {days}, and `inputs` names it. {advice}")
    if trades_supplied(config) and not any(map(price_quantile_level, stored)):
        raise InputError(
            f"The store has no {series.PRICE_FORECAST}_q05 ... _q95 for {days}, which "
            'forecast.name = "supplied" trades. Import them, or choose other days.'
        )
