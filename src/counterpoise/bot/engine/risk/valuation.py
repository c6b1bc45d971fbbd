"""What a period that is not settled has made or lost so far, by the engine's own figures."""

from statistics import median
from typing import NamedTuple

from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.risk.market_prices import MarketPrices, latest_day
from counterpoise.bot.engine.risk.round_trips import RoundTrips
from counterpoise.bot.engine.settler import schedule_mwh
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import NEVER, Instant
from counterpoise.market.settlement import Impact, settled_parts

_ENERGY_PRICES = (series.DAY_AHEAD_PRICE, series.INTRADAY_INDEX)
_MAX_REMEMBERED = 2000


class Valuation(NamedTuple):
    """A trading result. Positive is a gain."""

    certain: float = 0.0
    estimated: float = 0.0
    """The part that waits for a price or a meter reading."""


class Valuer:
    def __init__(
        self, mandate: Mandate, ledger: Ledger, positions: Positions, prices: MarketPrices
    ) -> None:
        self._market = mandate.market
        self._step = mandate.market.calendar.period_ms
        self._has_asset = mandate.has_assets
        self._ledger = ledger
        self._positions = positions
        self._prices = prices
        self.settles_untold = mandate.live and mandate.has_assets
        """Whether a period can be settled though its earlier trades are unknown."""
        self._round_trips: dict[tuple[Instant, Instant], RoundTrips] = {}

    def last_valued(self, view: View) -> Instant:
        """An imbalance counts once it is delivered, or as soon as there is a running price."""
        current = self._market.calendar.floor(view.now)
        is_priced = view.value(series.RUNNING_PRICE, current) is not None
        return current if is_priced else current - self._step

    def value(self, period: Instant, view: View) -> Valuation:
        """For a period no later than `last_valued`."""
        locked = self.locked_in(period)
        position = self._positions.at(period)
        # An order that closed the imbalance may be reported only after delivery.
        shortest, longest = position.extremes_mwh
        exposed = min(max(0.0, shortest), longest)
        account = self._ledger.account(period)
        if not (exposed or account.net_mwh) or self.is_untold(period, view):
            return Valuation(locked)
        price = self._imbalance_price(period, view, exposed, position.committed_mwh)
        if price is None:
            return Valuation(locked)
        # As in a settled result, what the energy was worth day-ahead is left out.
        worth = next(iter(view.known(_ENERGY_PRICES, period).values()), price)
        result = float(account.cash) + account.net_mwh * worth + exposed * (price - worth)
        return Valuation(locked, result - locked)

    def is_untold(self, period: Instant, view: View) -> bool:
        """Whether its imbalance is unknown, so that only its round trips and fees can count."""
        return view.value(series.CONTRACTED, period) is None and bool(self._positions.doubt(period))

    def locked_in(self, period: Instant, until: Instant = NEVER) -> float:
        """The result of round trips made by `until`, less all fees. No price can change it."""
        account = self._ledger.account(period)
        if len(account.fills) < 2 and until == NEVER:
            return -float(account.fees)
        if len(self._round_trips) > _MAX_REMEMBERED:
            self._round_trips.clear()
        trips = self._round_trips.get((period, until))
        if trips is None or not trips.can_extend(account.fills):
            trips = self._round_trips[period, until] = RoundTrips(self._step, until)
        return trips.result_of(account.fills)

    def _imbalance_price(
        self, period: Instant, view: View, imbalance_mwh: float, traded_mwh: float
    ) -> float | None:
        """The best estimate that there is: each of these is nearer the truth than the next."""
        rule = self._market.rule_at(period)
        known = view.known(rule.needs, period)
        if imbalance_mwh and known.keys() - _ENERGY_PRICES:
            schedule = schedule_mwh(0.0, traded_mwh, self._has_asset)
            if parts := settled_parts(rule, Impact(), known, imbalance_mwh, schedule):
                return sum(mwh * price for mwh, price in parts) / imbalance_mwh
        side = series.RUNNING_LONG if imbalance_mwh > 0 else series.RUNNING_SHORT
        price = view.value(side, period) if imbalance_mwh else None
        if price is None:
            price = view.value(series.RUNNING_PRICE, period)
        if price is None:
            price = view.value(series.INTRADAY_INDEX, period)
        if price is None:
            price = self._prices.last_price(period)
        if price is None:
            price = view.value(series.DAY_AHEAD_PRICE, period)
        if price is None and (recent := latest_day(view, series.SETTLEMENT_PRICES)):
            price = median(recent)
        return price
