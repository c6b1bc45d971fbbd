"""Settles each period once its prices are out, and again whenever one is revised."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import filterfalse

from counterpoise.bot.engine.contracted import Contracted
from counterpoise.bot.engine.deliveries import Deliveries
from counterpoise.bot.engine.facts import PeriodSettled
from counterpoise.bot.engine.ledger import Ledger, energy_price
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.people.profit import profit_by_trader
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.orders import exact
from counterpoise.market.rules import Market
from counterpoise.market.settlement import Impact, settled_parts

_ZERO = exact(0)
_REPORTED = (
    *series.SETTLEMENT_PRICES,
    series.SYSTEM_IMBALANCE,
    series.REGULATION_STATE,
    series.PRICE_UP,
    series.PRICE_DOWN,
    series.PRICE_MID,
    series.DAY_AHEAD_PRICE,
    series.INTRADAY_INDEX,
    series.INTRADAY_VOLUME,
    series.CONTRACTED,
)

_RUNNING = (series.RUNNING_PRICE, series.RUNNING_SHORT, series.RUNNING_LONG)


def settlement_series(market: Market) -> tuple[str, ...]:
    """What a settlement reads or records."""
    needed = (name for rule in market.settlement.all() for name in rule.needs)
    return tuple(dict.fromkeys((*_REPORTED, *needed)))


def schedule_mwh(
    output_mwh: float, traded_mwh: float, has_asset: bool, *, trading: bool = False
) -> float:
    """What a tolerance band is a share of. A desk with no asset has no schedule, and no band.

    An asset that is still `trading`, and has traded nothing, is expected to trade its output.
    """
    if not has_asset:
        return 0.0
    return abs(output_mwh if trading and not traded_mwh else traded_mwh)


def cash_of(parts: Iterable[tuple[float, float]]) -> Decimal:
    """What these (MWh, price) parts of an imbalance come to."""
    return sum((exact(mwh) * exact(price) for mwh, price in parts), Decimal(0))


class Settler:
    def __init__(
        self,
        mandate: Mandate,
        ledger: Ledger,
        orders: OrderManager,
        contracted: Contracted,
        deliveries: Deliveries,
    ) -> None:
        self._market = market = mandate.market
        # A real imbalance price already holds our own impact.
        self._impact = Impact() if mandate.live else market.impact
        self._ledger = ledger
        self._orders = orders
        self._contracted = contracted
        self._deliveries = deliveries
        self._has_asset = bool(mandate.asset or mandate.plants)
        self._end = mandate.end
        self._series = settlement_series(market)
        self.inputs = frozenset((*self._series, *deliveries.meters, *_RUNNING))
        self._overdue_until = ledger.since
        """Every earlier period has ended, and its price should be out."""
        self._has_swept = False

    def sweep(self, view: View) -> None:
        """Look at the periods whose time has come, whether or not their data has."""
        step = self._market.calendar.period_ms
        prices = [name for name in series.SETTLEMENT_PRICES if view.has(name)]
        published = (self._market.newest_published(name, view.now) + step for name in prices)
        until = min(self._market.calendar.floor(view.now), self._end, *published)
        periods: Iterable[Instant] = range(self._overdue_until, until, step)
        if self._has_swept and not self._has_asset:  # Every later change touches its period.
            periods = filterfalse(self._ledger.settled.__contains__, periods)
        self._ledger.touched.update(periods)
        self._has_swept = True
        self._overdue_until = max(self._overdue_until, until)

    def settle_touched(self, view: View) -> None:
        ledger = self._ledger
        if not ledger.touched:
            return
        periods = sorted(ledger.touched)
        ledger.touched.clear()
        ended = view.now - view.now % self._market.calendar.period_ms
        for period in periods:
            is_over = ledger.since <= period < ended and period < self._end
            if is_over and period not in self._orders.by_period:
                self._settle(period, view)

    def _settle(self, period: Instant, view: View) -> None:
        rule = self._market.rule_at(period)
        needed = view.known(rule.needs, period)
        if period >= self._overdue_until and rule.needs and not needed:
            return
        assets = self._deliveries.of(period, view)
        if assets is None or self._contracted.is_set_aside(period):
            return
        values = view.known(self._series, period)
        account = self._ledger.account(period)
        output = costs = _ZERO
        for flows in assets.values():
            output, costs = output + flows.output_mwh, costs + flows.cost
        contracted, contracted_cash = _ZERO, _ZERO
        if bought := values.get(series.CONTRACTED):
            if (price := energy_price(values)) is None:
                return
            contracted, contracted_cash = exact(bought), -exact(bought) * price
        imbalance = output + contracted + account.day_ahead_mwh + account.intraday_mwh
        before = self._ledger.settled.get(period)
        by_hand = [fill for fill in account.fills if fill.order_id is None]
        now = values, output, imbalance, account.traded_mwh, account.cash - costs
        unchanged = before and now == (
            before.values,
            before.output_mwh,
            before.imbalance_mwh,
            before.traded_mwh,
            before.pnl - before.imbalance_cash - before.contracted_cash,
        )
        if unchanged and not by_hand:
            return
        schedule = schedule_mwh(float(output), account.net_mwh + (bought or 0.0), self._has_asset)
        parts = settled_parts(rule, self._impact, needed, float(imbalance), schedule)
        if parts is None and (imbalance or period >= self._overdue_until):
            return
        cash = cash_of(parts or ())

        def price_of(mwh: Decimal) -> Decimal:
            """What our imbalance was settled at. With none, what this much would have been."""
            if imbalance:
                return cash / imbalance
            return cash_of(settled_parts(rule, Impact(), needed, float(mwh), schedule) or ()) / mwh

        step = self._market.calendar.period_ms
        by_trader = profit_by_trader(by_hand, step, price_of) if by_hand else {}
        if before and unchanged and by_trader == before.pnl_by_trader:
            return
        self._ledger.settle(
            PeriodSettled(
                view.now,
                period=period,
                output_mwh=output,
                day_ahead_mwh=account.day_ahead_mwh,
                intraday_mwh=account.intraday_mwh,
                imbalance_mwh=imbalance,
                traded_mwh=account.traded_mwh,
                day_ahead_cash=account.day_ahead_cash,
                intraday_cash=account.intraday_cash,
                imbalance_cash=cash,
                fees=account.fees,
                pnl=account.cash + contracted_cash + cash - costs,
                values=values,
                contracted_mwh=contracted,
                contracted_cash=contracted_cash,
                assets=assets,
                pnl_by_trader=by_trader,
            )
        )
