"""A commented config, and plug-ins, to start from."""

from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from counterpoise.market.rules import Market

_ENTSOE = {"entsoe": "Day-ahead prices, load, wind and solar. Set ENTSOE_TOKEN."}
_FEEDS = {
    "gb": {"elexon": "Prices, the index, demand, wind and solar. It needs no key."},
    "nl": {"tennet": "Settlement prices and the balance delta. Set TENNET_API_KEY.", **_ENTSOE},
    "be": {"elia": "Imbalance prices and volumes. It needs no key.", **_ENTSOE},
    "it": _ENTSOE,
    "jp": {
        "jepx": "Day-ahead prices and the intraday index. It needs no key.",
        "japan_imbalance": "Imbalance prices. They are by area, so set market.area.",
    },
}
_WITH_INDEX = ("gb", "jp")
FARM_MW = 50
_YEN_PER_POUND = 200


def own_model_kind(market: Market) -> str:
    """With no public intraday prices, a desk's model starts in the day-ahead auction."""
    return "forecaster" if market.code in _WITH_INDEX else "offer"


def starter_plugin(kind: str, *, reads_signal: bool = False) -> str:
    template = f"templates/plugins/my_{kind}.py.txt"
    text = files("counterpoise.bot.config").joinpath(template).read_text("utf-8")
    return text.replace('# "signal"', '"signal"') if reads_signal else text


def starter_config(market: Market, plugin: str | None = None, business: str = "") -> str:
    """It names that kind of starter plug-in, if it has the section for one."""
    text = files("counterpoise.bot.config").joinpath("templates/init.toml.j2").read_text("utf-8")
    environment = Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined
    )
    scale = _YEN_PER_POUND if market.currency == "JPY" else 1
    return environment.from_string(text).render(
        market=market,
        plugin=plugin,
        business=business,
        farm_mw=FARM_MW,
        flags=f"--market {market.code}" + (f" --area {market.area}" if market.area else ""),
        has_index=market.code in _WITH_INDEX,
        feeds=_FEEDS.get(market.code, {}),
        money=lambda amount: amount * scale,
    )
