"""Figures read off the engine, which the dashboard and the metrics must agree on."""

from datetime import timedelta
from typing import NamedTuple

from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import PeriodSettled
from counterpoise.bot.engine.ledger import energy_price, trading_result
from counterpoise.market import series
from counterpoise.market.asset_series import base_name
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, Instant
from counterpoise.market.orders import Segment

WINDOW_DAYS = {"today": 1, "7d": 7, "30d": 30}

_WATCHED = (
    *series.SETTLEMENT_PRICES,
    series.SYSTEM_IMBALANCE,
    series.DAY_AHEAD_PRICE,
    series.INTRADAY_INDEX,
    series.WIND_ACTUAL,
    series.SOLAR_ACTUAL,
    series.DEMAND_ACTUAL,
    series.ASSET_OUTPUT,
    series.ASSET_FORECAST,
)
MAX_LATE_MS = 2 * DAY


class LimitUse(NamedTuple):
    name: str
    used: float
    limit: float
    unit: str

    @property
    def share(self) -> float:
        return self.used / self.limit if self.limit else float(self.used > 0)


def limit_use(engine: Engine, view: View) -> list[LimitUse]:
    """Those of the limits that are set and can be used up. Open orders count as filled."""
    limits, exposures = engine.mandate.limits, engine.positions.exposures(view.now)
    positions = [_position(engine, period, mwh) for period, mwh in exposures.items()]
    segments = engine.mandate.segments or (Segment.INTRADAY,)
    usual = min(map(engine.mandate.position_limit_mwh, segments))
    unused = LimitUse("position", 0, usual, "MWh")
    uses = [max([unused, *positions], key=lambda use: use.share)]
    if limits.gross_mwh is not None:
        uses.append(LimitUse("gross", sum(exposures.values()), limits.gross_mwh, "MWh"))
    if limits.daily_loss is not None:
        loss = max(-engine.daily_loss.result_today(view), 0)
        uses.append(LimitUse("daily_loss", loss, limits.daily_loss, view.market.currency))
    sent = engine.orders.sent_last_minute()
    return [*uses, LimitUse("order_rate", sent, limits.orders_per_minute, "a minute")]


def _position(engine: Engine, period: Instant, mwh: float) -> LimitUse:
    """A period comes under the intraday limit once it is traded intraday, or steered."""
    segments = {ticket.order.contract.segment for ticket in engine.orders.open_in(period)}
    intraday = Segment.INTRADAY in segments or engine.positions.at(period).intraday_mwh
    steered = engine.mandate.plants and (period <= engine.now or not engine.mandate.segments)
    segment = Segment.INTRADAY if intraday or steered else Segment.DAY_AHEAD
    limit = engine.mandate.position_limit_mwh(segment)
    return LimitUse("position", mwh, limit, "MWh")


def profits(engine: Engine, now: Instant) -> dict[str, float]:
    """The settled trading result of each window of local days, which ends with today."""
    today = engine.market.calendar.day_of(now)
    days = [
        engine.ledger.day_result(today - timedelta(days=back))
        for back in range(max(WINDOW_DAYS.values()))
    ]
    totals = {window: float(sum(days[:count])) for window, count in WINDOW_DAYS.items()}
    if engine.mandate.battery_mw:
        calendar, settled = engine.market.calendar, engine.ledger.settled
        starts = {w: calendar.at(today - timedelta(days=n - 1)) for w, n in WINDOW_DAYS.items()}
        oldest = min(starts.values())
        values = [(p, _battery_value(fact)) for p, fact in settled.items() if p >= oldest]
        for window, since in starts.items():
            totals[window] += sum(value for period, value in values if period >= since)
    return totals


def shown_result(settled: PeriodSettled) -> float:
    """Profit beyond what generators' output and customers' demand were worth day-ahead."""
    return float(trading_result(settled)) + _battery_value(settled)


def _battery_value(settled: PeriodSettled) -> float:
    """The trading result takes this off too, but buying low and selling high is a battery's job."""
    moved = sum(flows.discharged_mwh - flows.charged_mwh for flows in settled.assets.values())
    return float(moved * (energy_price(settled.values) or 0)) if moved and settled.output_mwh else 0


def lateness_ms(view: View) -> dict[str, int]:
    """How far each series' newest period is behind the newest that should be out by now."""
    late = {}
    for name in (name for name in view.series() if base_name(name) in _WATCHED):
        due = view.market.newest_published(name, view.now)
        newest = view.latest(name, due, MAX_LATE_MS)
        late[name] = due - newest[0] if newest else MAX_LATE_MS
    return late


def outturn_series(view: View) -> set[str]:
    """The prices and the imbalance that there are to chart, where nothing is forecast."""
    return set(filter(view.has, (*series.SETTLEMENT_PRICES, series.SYSTEM_IMBALANCE)))
