"""Prometheus metrics. Every label takes its values from a small fixed set."""

import time
from collections.abc import Iterator, Mapping

import numpy as np
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from counterpoise.bot.engine.facts import (
    STEERING,
    AlertRaised,
    AmendmentChanged,
    AmendmentState,
    DecisionMade,
    Fact,
    FillBooked,
    Mode,
    OrderChanged,
    OrderState,
    PeriodSettled,
    SetPointSent,
    ValueSetAside,
)
from counterpoise.bot.engine.mandate import desk_of
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.engine.risk.fail_safe import (
    CLOCK_STEP,
    DAILY_LOSS,
    FAILED_FIT,
    STALE_DATA,
    STALLED,
)
from counterpoise.bot.monitoring import gauges
from counterpoise.bot.monitoring.asset_metrics import asset_metrics
from counterpoise.bot.monitoring.assets import asset_statuses
from counterpoise.bot.monitoring.graded_profit import graded_windows
from counterpoise.bot.monitoring.ports import Daemon
from counterpoise.bot.monitoring.recent import RecentFacts
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.evidence import Evidence
from counterpoise.market.history import View
from counterpoise.market.instants import HOUR, SECOND, Instant
from counterpoise.market.orders import Segment
from counterpoise.strategies.numerics.scoring import pinball_loss

PREFIX = "counterpoise_"
MAX_ALERT_KINDS = 40

_OUTCOMES = (OrderState.SENT, OrderState.DENIED, OrderState.REJECTED)
_VERDICTS = {False: "impossible", True: "unconfirmed"}
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics:
    """Counters follow the facts. Gauges are read off the engine at each scrape."""

    def __init__(
        self, daemon: Daemon, recent: RecentFacts, webhook_posts: Mapping[str, int]
    ) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        self.registry.register(_GaugeCollector(daemon, recent, webhook_posts))
        ProcessCollector(registry=self.registry)
        self._recent = recent
        self._on_wall_clock = daemon.profile.kind != "replay"
        self._scored: set[Instant] = set()
        self._alert_kinds: set[str] = set()
        self._decisions = self._counter("decisions", "Decisions made.", "segment")
        self._orders = self._counter("orders", "Orders by outcome.", "segment", "outcome")
        self._amendments = self._counter("amendments", "Amendments by outcome.", "outcome")
        self._traded = self._counter("traded_mwh", "Energy in fills.", "segment", "side")
        self._forecasts = self._counter("forecasts_scored", "Forecasts with an outturn.", "series")
        self._covered = self._counter("forecasts_covered", "Those inside 5% to 95%.", "series")
        self._loss = self._counter("forecast_pinball_loss", "Their summed pinball loss.", "series")
        self._doubts = self._counter("values_doubted", "Values set aside on arrival.", "verdict")
        self._set_points = self._counter("set_points", "Set-points and releases.", "asset")
        self._alerts = self._counter("alerts", "Alerts raised.", "kind")
        # A counter that is born at 1 shows no increase, so alert rules go by this instead.
        self._last_alert = Gauge(
            f"{PREFIX}last_alert_timestamp_seconds",
            "Wall-clock time of the latest alert.",
            ["kind"],
            registry=self.registry,
        )
        self.decision_latency = self._histogram("decision_latency", "Event in to commands out.")
        self.loop_lag = self._histogram("loop_lag", "How late the event loop runs a timer.")
        for state in AmendmentState:
            self._amendments.labels(state)
        for verdict in _VERDICTS.values():
            self._doubts.labels(verdict)
        for plant in daemon.engine.mandate.plants:
            self._set_points.labels(plant.name or UNNAMED)
        for segment in (Segment.DAY_AHEAD, Segment.INTRADAY, *daemon.engine.mandate.segments):
            self._decisions.labels(segment)
            for outcome in _OUTCOMES:
                self._orders.labels(segment, outcome)
            for side in ("buy", "sell"):
                self._traded.labels(segment, side)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(PREFIX + name, text, labels, registry=self.registry)

    def _histogram(self, name: str, text: str) -> Histogram:
        return Histogram(f"{PREFIX}{name}_seconds", text, buckets=_SECONDS, registry=self.registry)

    def observe(self, fact: Fact) -> None:
        match fact:
            case DecisionMade():
                self._decisions.labels(fact.segment).inc()
            case OrderChanged() if fact.state in _OUTCOMES:
                self._orders.labels(fact.order.contract.segment, fact.state).inc()
            case AmendmentChanged():
                self._amendments.labels(fact.state).inc()
            case FillBooked(fill=fill):
                energy = float(fill.power_mw) * fill.contract.duration_ms / HOUR
                side = "buy" if energy > 0 else "sell"
                self._traded.labels(fill.contract.segment, side).inc(abs(energy))
            case SetPointSent():
                self._set_points.labels(fact.asset or UNNAMED).inc()
            case PeriodSettled():
                self._score(fact)
            case ValueSetAside():
                self._doubts.labels(_VERDICTS[fact.possible]).inc()
            case AlertRaised():
                self._alerts.labels(self._kind(fact)).inc()
                self._last_alert.labels(self._kind(fact)).set(time.time())

    def restore(self, fact: Fact) -> None:
        """So that a restart does not clear the rules that go by an alert's time."""
        if isinstance(fact, AlertRaised) and self._on_wall_clock:
            self._last_alert.labels(self._kind(fact)).set(fact.at / SECOND)

    def _kind(self, alert: AlertRaised) -> str:
        if len(self._alert_kinds) < MAX_ALERT_KINDS:
            self._alert_kinds.add(alert.kind)
        return alert.kind if alert.kind in self._alert_kinds else "other"

    def _score(self, settled: PeriodSettled) -> None:
        """Once for each period, however often it is resettled."""
        forecasts = self._recent.quantiles.get(settled.period, {})
        names = forecasts.keys() & settled.values.keys()
        if not names or settled.period in self._scored:
            return
        self._scored = (self._scored & self._recent.quantiles.keys()) | {settled.period}
        for name in names:
            quantiles, outturn = forecasts[name], settled.values[name]
            loss = pinball_loss(np.array([quantiles]), np.array([outturn]))
            if np.isfinite(loss):
                self._forecasts.labels(name).inc()
                self._covered.labels(name).inc(quantiles[0] <= outturn <= quantiles[-1])
                self._loss.labels(name).inc(loss)


class _GaugeCollector:
    def __init__(
        self, daemon: Daemon, recent: RecentFacts, webhook_posts: Mapping[str, int]
    ) -> None:
        self._recent = recent
        self._daemon = daemon
        self._webhook_posts = webhook_posts

    def collect(self) -> Iterator[Metric]:
        view = self._daemon.engine.history.view(self._daemon.now())
        yield from self._status(view)
        yield from self._trading(view)
        yield from self._inputs(view)
        yield from asset_metrics(PREFIX, asset_statuses(self._daemon.engine), view.now)
        yield _counts("webhook_posts", "Alerts for the webhook.", "outcome", self._webhook_posts)

    def _status(self, view: View) -> Iterator[Metric]:
        daemon, fail_safe = self._daemon, self._daemon.engine.fail_safe
        about = {
            "market": view.market.key,
            "currency": view.market.currency,
            "run": daemon.profile.kind,
        }
        info = GaugeMetricFamily(f"{PREFIX}info", "What this bot trades.", labels=list(about))
        info.add_metric(list(about.values()), 1)
        yield info
        yield _gauge("ready", "1 once it is trading.", daemon.unready() is None)
        yield _gauge("market_time_seconds", "The bot's clock.", view.now / SECOND)
        modes = {mode.value: mode is fail_safe.mode for mode in Mode}
        yield _gauges("mode", "1 for the mode that it is in.", "mode", modes)
        causes = {
            cause: cause in fail_safe.causes
            for cause in (STALE_DATA, FAILED_FIT, DAILY_LOSS, CLOCK_STEP, STALLED)
        }
        yield _gauges("reduce_only", "1 while this cause of reduce-only holds.", "cause", causes)
        mandate = daemon.engine.mandate
        desks = [*map(desk_of, mandate.segments), *([STEERING] if mandate.plants else [])]
        desks += fail_safe.stopped_desks  # An asset's own controller or model, once it stops.
        stopped = {str(desk): desk in fail_safe.stopped_desks for desk in desks}
        yield _gauges("desk_stopped", "1 after a fault, until resumed.", "segment", stopped)

    def _trading(self, view: View) -> Iterator[Metric]:
        engine, calendar = self._daemon.engine, view.market.calendar
        profits = gauges.profits(engine, view.now)
        yield _gauges("pnl", "Settled trading result, by local days.", "window", profits)
        graded = graded_windows(
            engine, self._daemon.profile.evidence, self._recent.index_trades, view.now
        )
        grades = {grade.value: grade is graded["evidence"] for grade in Evidence}
        yield _gauges("evidence", "1 for the grade of its profit.", "grade", grades)
        after = graded["profit_after_drift"] or {}
        yield _gauges("pnl_after_drift", "The same result, after any drift.", "window", after)
        uses = {use.name: use.share for use in gauges.limit_use(engine, view)}
        yield _gauges("limit_use_ratio", "The share of each limit in use.", "limit", uses)
        current = calendar.floor(view.now)
        positions = {
            name: engine.positions.at(period).imbalance_mwh
            for name, period in (("current", current), ("next", current + calendar.period_ms))
        }
        yield _gauges("position_mwh", "Expected imbalance; long is positive.", "period", positions)
        exposure = sum(engine.positions.exposures(view.now).values())
        yield _gauge("exposure_mwh", "Worst-case imbalance of all undelivered periods.", exposure)
        unsettled = len(engine.positions.unsettled(view.now))
        yield _gauge("unsettled_periods", "Delivered with a position, and not settled.", unsettled)
        unknown = len(engine.positions.unknown(view.now))
        yield _gauge("unknown_periods", "Not traded, as their earlier trades are unknown.", unknown)
        states = dict.fromkeys(sorted(state.value for state in OPEN), 0)
        for ticket in engine.orders.open.values():
            states[ticket.state] += 1
        yield _gauges("open_orders", "Orders that may still trade.", "state", states)
        stuck = engine.stuck_exposures.mwh_by_cause()
        yield _gauges("stuck_exposure_mwh", "What it wants to cut and cannot.", "cause", stuck)
        yield _gauge("stuck_cancels", "Orders that it cannot cancel.", engine.stuck_cancels.count)

    def _inputs(self, view: View) -> Iterator[Metric]:
        feeds = self._daemon.feeds()
        yield _gauges("feed_up", "1 while it runs.", "feed", {f.name: f.up for f in feeds})
        ages = {f.name: (view.now - f.heard_at) / SECOND for f in feeds if f.heard_at is not None}
        yield _gauges("feed_age_seconds", "Market time since its last event.", "feed", ages)
        restarts = {feed.name: feed.restarts for feed in feeds}
        yield _counts("feed_restarts", "Restarts after a crash.", "feed", restarts)
        rejected = {feed.name: feed.rejected for feed in feeds}
        yield _counts("feed_rejected", "Bad messages set aside.", "feed", rejected)
        dropped = {feed.name: feed.dropped for feed in feeds}
        yield _counts("feed_dropped", "Outgoing messages lost to a full queue.", "feed", dropped)
        late = {name: ms / SECOND for name, ms in gauges.lateness_ms(view).items()}
        yield _gauges("data_late_seconds", "How far it is behind its timetable.", "series", late)
        held = len(self._daemon.engine.screen.held)
        yield _gauge("values_set_aside", "Values that screening holds back now.", held)
        venues = {str(s): ok for s, ok in self._daemon.engine.venues.reconciled.items()}
        yield _gauges("venue_up", "1 while connected and reconciled.", "segment", venues)


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(PREFIX + name, text, value=value)


def _gauges(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(PREFIX + name, text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _counts(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(PREFIX + name, text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
