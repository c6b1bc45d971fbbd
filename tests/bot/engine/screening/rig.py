"""The real engine with no desk, told of values by hand."""

from counterpoise.bot.engine.engine import Engine
from counterpoise.bot.engine.facts import AlertRaised
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.bot.engine.session import Session
from counterpoise.market.commands import FitModel
from counterpoise.market.events import Observation, Observed, Tick
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Segment
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.portfolio import Portfolio

NOON = from_iso("2024-06-03T12:00Z")
STEP = 30 * MINUTE
METER, FORECAST, PRICE = "asset_output_mwh", "asset_forecast_mwh", "imbalance_price"


class Watched:
    """With a `kind`, a 20 MW asset under a limit of 5 MW: 10 and 2.5 MWh in a half-hour."""

    def __init__(self, kind=None, code="gb", **limits):
        market, asset = find_market(code), kind and Asset(20, kind, window_days=7)
        limits = Limits(position_mw=5, **limits)
        self.mandate = Mandate(
            market, limits, Portfolio.of(asset), (Segment.INTRADAY,), NOON, NOON + 30 * DAY
        )
        self.facts = []
        self._start(NOON, History(market))

    def _start(self, now, received):
        self.engine = Engine(self.mandate, now, [])
        self.engine.load_history(received)
        self.session = Session(self.engine, {}, self.facts.append)
        self.session.start(list(self.facts))

    def restart(self):
        self._start(self.engine.now, self.engine.received.copy())

    def play(self, event):
        for step in self.session.simulate([event], event.at):
            if isinstance(step, FitModel):
                self.session.schedule(self.engine.models.fit(step, self.engine.history))

    def wait_until(self, instant):
        self.play(Tick(instant))

    def send(self, *rows, at=None):
        at = self.engine.now + 1 if at is None else at
        self.play(Observed(at, tuple(Observation(*row) for row in rows)))

    def feed(self, first=NOON, **values):
        """Each period's values, as it ends."""
        step = self.mandate.market.calendar.period_ms
        for number, row in enumerate(zip(*values.values(), strict=True)):
            start = first + number * step
            known = [(n, start, v) for n, v in zip(values, row, strict=True) if v is not None]
            self.send(*known, at=start + step + MINUTE)

    def used(self, name, count, first=NOON):
        return [self.engine.view.value(name, first + n * STEP) for n in range(count)]

    def of(self, kind):
        return [fact for fact in self.facts if isinstance(fact, kind)]

    def alerts(self, kind):
        return [alert.message for alert in self.of(AlertRaised) if alert.kind == kind]

    @property
    def stale(self):
        return self.engine.fail_safe.causes.get("stale_data")
