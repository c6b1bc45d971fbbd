"""What each series may hold: its unit, its range, how far it may jump, and its greatest age."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Literal, NamedTuple

from counterpoise.market import series as names
from counterpoise.market.asset_series import WITHDRAWN_FROM
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.rules import Market


class IfLate(Enum):
    ALERT = auto()
    """The forecasters do without it."""
    REDUCE_ONLY = auto()
    """In a bot that trades intraday."""


class HeldDownBy(NamedTuple):
    """The series that explain a low meter reading."""

    available: str
    curtailed: str
    capacity_mw: float


@dataclass(frozen=True, slots=True)
class SeriesRule:
    unit: str
    low: float = -math.inf
    high: float = math.inf
    """A value outside `low` to `high` is impossible."""
    jump: float = math.inf
    """How far a value may lie outside its witnesses: its own past, and `agrees_with`."""
    jump_share: float = 0
    """The same as a share of the value, where that is more."""
    widest_jump: float = 0
    """Up to this, the jump widens with the series' own steps in the last day."""
    past_ms: int = HOUR
    """How much of its own past is a witness."""
    agrees_with: tuple[str, ...] = ()
    blank: tuple[float, float] = (math.inf, -math.inf)
    """Values that a fault gives many times running, so that they do not confirm each other."""
    greatest_age_ms: int | None = None
    """How far it may fall behind its timetable."""
    if_late: IfLate = IfLate.ALERT
    frozen_ms: int | None = None
    """How long one value may last."""
    rests: tuple[tuple[float, float], ...] = ()
    """Ranges in which it may stay for any time."""
    can_be_withdrawn: bool = False
    held_down_by: HeldDownBy | None = None

    def is_possible(self, value: float) -> bool:
        return self.low <= value <= self.high or (self.can_be_withdrawn and value >= WITHDRAWN_FROM)

    def is_blank(self, value: float) -> bool:
        return self.blank[0] <= value <= self.blank[1]

    def is_at_rest(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.rests)

    @property
    def range_text(self) -> str:
        return f"{self.low:,.7g} to {self.high:,.7g} {self.unit}".rstrip()


class MeteredAsset(NamedTuple):
    prefix: str
    """Of its series' names: `NAME.`, or nothing for the unnamed asset."""
    capacity_mw: float
    kind: Literal["generator", "supplier", "battery"]


class _Scale(NamedTuple):
    lowest_price: float
    highest_price: float
    price_jump: float
    system_mw: float
    """A round figure above the country's peak demand."""


_SCALES = {
    "gb": _Scale(-3_000, 8_000, 2_000, 60_000),
    "nl": _Scale(-15_000, 15_000, 2_000, 25_000),
    "be": _Scale(-15_000, 15_000, 2_000, 16_000),
    "it": _Scale(-15_000, 15_000, 1_000, 60_000),
    "jp": _Scale(-100_000, 999_990, 100_000, 170_000),
}
_ZERO = (0.0, 0.0)
_ASSET_MARGIN = 0.1
_QUANTILE_MARGIN = 0.25
"""A tail quantile from a symmetric model overshoots the asset's range."""
_QUANTILE = re.compile(r"(.+)_q\d+")
_AUCTION = re.compile(r"ida\d+_(price|volume_mwh)")
_UNDECLARED = SeriesRule("")


class SeriesRules(dict[str, SeriesRule]):
    """Indexed by any series' name. One that nothing declares may hold any number."""

    def __init__(
        self,
        market: Market,
        assets: Sequence[MeteredAsset] = (),
        position_mw: float = math.inf,
        declared: Mapping[str, SeriesRule] | None = None,
    ) -> None:
        """`declared` adds rules for a user's own series, or replaces the usual ones."""
        scale = _SCALES[market.code]
        super().__init__(_price_rules(market, scale) | _system_rules(market, scale))
        self.update(_fuel_rules(scale))
        for asset in assets:
            self.update(_asset_rules(asset, market.calendar.period_hours, position_mw))
        self._unsized = self[names.CONTRACTED]
        for session in market.intraday_auctions:
            self[session.price_series] = self._result_rule(names.DAY_AHEAD_PRICE)
            self[session.volume_series] = self._result_rule(names.INTRADAY_VOLUME)
        self.update(_own_rules(market, self))
        self.update(declared or {})

    def _result_rule(self, like: str) -> SeriesRule:
        """An intraday auction is thin and is often called off, so it is never late or frozen."""
        return replace(self[like], greatest_age_ms=None, frozen_ms=None)

    def __missing__(self, name: str) -> SeriesRule:
        rule = _UNDECLARED
        if quantile := _QUANTILE.fullmatch(name):
            rule = _quantile_rule(quantile[1], self[quantile[1]])
        elif auction := _AUCTION.fullmatch(name):
            like = names.DAY_AHEAD_PRICE if auction[1] == "price" else names.INTRADAY_VOLUME
            rule = self._result_rule(like)
        elif name.endswith((names.ASSET_OUTPUT, names.ASSET_FORECAST)):
            rule = self._unsized  # With no asset to go by, the whole system is the bound.
        elif name.endswith(names.ASSET_CORRECTION):
            rule = replace(self._unsized, can_be_withdrawn=True)
        elif name.endswith(names.ASSET_CURTAILED):
            rule = SeriesRule("", 0, 1)
        self[name] = rule
        return rule


def _own_rules(market: Market, usual: SeriesRules) -> dict[str, SeriesRule]:
    rules = {}
    for name, own in market.declared.items():
        low, high = own.range or (usual[name].low, usual[name].high)
        unit = own.unit or usual[name].unit
        rules[name] = SeriesRule(unit, low, high, greatest_age_ms=own.greatest_age_ms)
    return rules


def _price_rules(market: Market, scale: _Scale) -> dict[str, SeriesRule]:
    price = SeriesRule(
        f"{market.currency}/MWh", *scale[:3], jump_share=0.75, past_ms=DAY, frozen_ms=12 * HOUR
    )
    traded = (names.DAY_AHEAD_PRICE, names.INTRADAY_INDEX)
    # A period's two prices, and its balancing prices, come in one row: none vouches for another.
    settled = replace(price, agrees_with=(*traded, names.RUNNING_PRICE))
    unwatched = replace(settled, frozen_ms=None)
    market_price = replace(price, agrees_with=(*traded, *names.SETTLEMENT_PRICES))
    return {
        **dict.fromkeys(names.SETTLEMENT_PRICES, settled),
        **dict.fromkeys((names.PRICE_UP, names.PRICE_DOWN, names.PRICE_MID), unwatched),
        **dict.fromkeys((names.ALPHA_PRICE, names.ALPHA_PRICE_PROVISIONAL), unwatched),
        names.AVERAGE_MARKET_PRICE: unwatched,
        names.PRICE_FORECAST: SeriesRule(price.unit, price.low, price.high),
        names.DAY_AHEAD_PRICE: replace(market_price, greatest_age_ms=HOUR, frozen_ms=DAY),
        names.INTRADAY_INDEX: replace(market_price, greatest_age_ms=6 * HOUR),
        # They come with the running price, which is watched for all three.
        **dict.fromkeys(
            (names.RUNNING_SHORT, names.RUNNING_LONG), replace(market_price, frozen_ms=None)
        ),
        names.RUNNING_PRICE: replace(
            market_price,
            # It can stand still for a whole period, and a repeated value is not passed on.
            greatest_age_ms=market.calendar.period_ms + 5 * MINUTE,
            if_late=IfLate.REDUCE_ONLY,
        ),
    }


def _system_rules(market: Market, scale: _Scale) -> dict[str, SeriesRule]:
    system_mw, system_mwh = scale.system_mw, scale.system_mw * market.calendar.period_hours
    watched = SeriesRule("MW", past_ms=DAY, greatest_age_ms=3 * HOUR, frozen_ms=6 * HOUR)
    signed = replace(watched, low=-system_mw / 4, high=system_mw / 4, jump=system_mw / 10)
    wind = replace(watched, low=-system_mw / 50, high=1.5 * system_mw, jump=system_mw / 6)
    wind = replace(wind, rests=(_ZERO,))
    # In the dark, panels draw a little, and some publishers give a small constant.
    solar = replace(wind, jump=system_mw / 3, rests=((-math.inf, system_mw / 500),))
    demand = replace(wind, low=system_mw / 500, rests=())
    rules = {
        names.SYSTEM_IMBALANCE: replace(
            watched,
            unit="MWh",
            low=-system_mwh / 3,
            high=system_mwh / 3,
            jump=system_mwh / 10,
            greatest_age_ms=90 * MINUTE,
            frozen_ms=5 * HOUR,
        ),
        names.RUNNING_IMBALANCE: replace(
            signed,
            greatest_age_ms=10 * MINUTE,
            if_late=IfLate.REDUCE_ONLY,
            frozen_ms=HOUR,
            rests=(_ZERO,),
        ),
        names.INDICATED_IMBALANCE: signed,
        names.MARGIN_FORECAST: replace(wind, low=-system_mw, jump=system_mw / 3),
        names.CONTRACTED: SeriesRule("MWh", -system_mwh, system_mwh),
        names.REGULATION_STATE: SeriesRule("", -1, 2, greatest_age_ms=90 * MINUTE),
        names.INTRADAY_VOLUME: SeriesRule("MWh", 0, system_mwh, greatest_age_ms=6 * HOUR),
    }
    for rule, actual, forecast in (
        (wind, names.WIND_ACTUAL, names.WIND_FORECAST),
        (solar, names.SOLAR_ACTUAL, names.SOLAR_FORECAST),
        (demand, names.DEMAND_ACTUAL, names.DEMAND_FORECAST),
    ):
        rules[actual] = replace(rule, agrees_with=(forecast,))
        rules[forecast] = replace(rule, agrees_with=(actual,), frozen_ms=DAY)
    return rules


def _fuel_rules(scale: _Scale) -> dict[str, SeriesRule]:
    system_mw = scale.system_mw
    fuel = SeriesRule("MW", -system_mw / 100, system_mw, system_mw / 30, greatest_age_ms=HOUR)
    kinds = {
        # The publisher's outages show as rows of zeros.
        **dict.fromkeys(("ccgt", "wind"), replace(fuel, blank=_ZERO)),
        **dict.fromkeys(("nuclear", "biomass"), replace(fuel, blank=_ZERO, jump=system_mw / 50)),
        **dict.fromkeys(("ocgt", "coal", "hydro", "other"), fuel),
        **dict.fromkeys(("pumped", "imports"), replace(fuel, low=-system_mw, jump=system_mw / 20)),
    }
    return {f"fuel_{kind}_mw": rule for kind, rule in kinds.items()}


def _asset_rules(asset: MeteredAsset, hours: float, position_mw: float) -> dict[str, SeriesRule]:
    full = asset.capacity_mw * hours
    margin, slipped = _ASSET_MARGIN * full, (1 + _ASSET_MARGIN) * full / 1000
    output, forecast = asset.prefix + names.ASSET_OUTPUT, asset.prefix + names.ASSET_FORECAST
    available, correction = (
        asset.prefix + names.ASSET_AVAILABLE,
        asset.prefix + names.ASSET_CORRECTION,
    )
    least = math.ulp(0)  # Zero is a real stop, which no change of unit explains.
    rule = SeriesRule(
        "MWh",
        low=-margin if asset.kind == "generator" else -full - margin,
        high=margin if asset.kind == "supplier" else full + margin,
        jump=min(max(position_mw * hours, full / 20), full / 2),
        widest_jump=full / 4,
        blank=(-slipped, -least) if asset.kind == "supplier" else (least, slipped),
        greatest_age_ms=HOUR,
    )
    meter = replace(
        rule,
        agrees_with=(forecast, f"{forecast}_q50", correction, f"{correction}_q50"),
        if_late=IfLate.REDUCE_ONLY,
        held_down_by=HeldDownBy(available, asset.prefix + names.ASSET_CURTAILED, asset.capacity_mw),
        frozen_ms=6 * HOUR,
        rests=((-math.inf, -0.95 * full), (-full / 50, full / 50), (0.95 * full, math.inf)),
    )
    if asset.kind == "battery":  # It goes from full charge to full discharge when told to.
        meter = replace(meter, jump=math.inf)
    # An outage or a correction is meant to disagree with all else, so only its range is checked.
    most_mw = (1 + _ASSET_MARGIN) * asset.capacity_mw
    return {
        output: meter,
        forecast: replace(rule, agrees_with=(output,)),
        available: SeriesRule("MW", 0, most_mw, can_be_withdrawn=True),
        correction: SeriesRule("MWh", rule.low, rule.high, can_be_withdrawn=True),
    }


def _quantile_rule(name: str, rule: SeriesRule) -> SeriesRule:
    """A period's quantiles come together, so none vouches for another."""
    rule = replace(rule, greatest_age_ms=None, frozen_ms=None)
    if not name.endswith((names.ASSET_FORECAST, names.ASSET_CORRECTION)):
        return rule
    wider = (rule.high - rule.low) * (_QUANTILE_MARGIN - _ASSET_MARGIN) / (1 + 2 * _ASSET_MARGIN)
    return replace(rule, low=rule.low - wider, high=rule.high + wider)
