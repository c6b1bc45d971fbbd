"""Notices when a series stops coming, or stops changing."""

from collections.abc import Iterable

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.risk.fail_safe import STALE_DATA, FailSafe
from counterpoise.bot.engine.screening.freshness import Freshness, freshness, is_judged_ahead
from counterpoise.bot.engine.screening.screen import Slot
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, MINUTE, NEVER, Instant
from counterpoise.market.orders import Segment
from counterpoise.market.plausible import IfLate, SeriesRules
from counterpoise.market.readings import FUELS, is_fuel

LATE_DATA = "late_data"
"""The kind of alert for a series that the bot can do without."""

_RUNNING = (series.RUNNING_IMBALANCE, series.RUNNING_PRICE)
_UNKNOWN = Freshness(holds_until=-NEVER)


class StaleData:
    def __init__(
        self,
        mandate: Mandate,
        rules: SeriesRules,
        data: MarketData,
        fail_safe: FailSafe,
        outbox: Outbox,
    ) -> None:
        self._mandate = mandate
        self._rules = rules
        self._data = data
        self._fail_safe = fail_safe
        self._outbox = outbox
        self._intraday = Segment.INTRADAY in mandate.segments or bool(mandate.plants)
        self._states: dict[str, Freshness] = {}
        self._heard_at: dict[str, Instant] = {}
        self._holds_until: Instant = -NEVER
        self._price_fresh_until: Instant = -NEVER
        self._reasons: list[str] = []
        self._checked = (NEVER, 0)
        """The time, and the history's count of changes, at the last check."""
        self.next_due: Instant = NEVER
        """When running data would be late, which cannot wait for the next period."""

    def start(self) -> None:
        now = self._outbox.now
        self._states = dict.fromkeys(self._data.received.view(now).series(), _UNKNOWN)
        for batch in self._data.history.batches(now - DAY, now):
            if batch.series in _RUNNING and batch.known_at is not None and len(batch.start):
                self._heard_at[batch.series] = int(batch.known_at.max())

    def hear(self, believed: Iterable[Slot], doubted: Iterable[Slot]) -> None:
        """Take note of new values. Most cannot change a verdict, and cost next to nothing."""
        states, changed = self._states, [name for name, _ in doubted]
        for name, start in believed:
            if name in _RUNNING:
                self._heard_at[name] = self._outbox.now
                changed.append(name)
            elif start >= (first := states.get(name, _UNKNOWN).holds_before_start) and (
                self._outbox.now >= first or is_judged_ahead(self._mandate.market, name)
            ):
                changed.append(name)
        for name in changed:
            states[name] = states.get(name, _UNKNOWN)._replace(holds_until=-NEVER)
        if changed:
            self._holds_until = -NEVER
        if changed or STALE_DATA in self._fail_safe.causes:
            self.check()

    def check(self, *, afresh: bool = False) -> None:
        """Go reduce-only while the data is stale."""
        now = self._outbox.now
        state = now, self._data.history.changes
        if now >= self._mandate.end:
            self.next_due = NEVER
        elif afresh or state != self._checked or now >= self._holds_until:
            self._checked = state
            if now >= self._holds_until:
                self._review(self._data.view)
            price = self._late_price() if afresh or now >= self._price_fresh_until else None
            reason = "; ".join(filter(None, (price, *self._reasons)))
            self._fail_safe.set_cause(STALE_DATA, reason or None)

    def _late_price(self) -> str | None:
        """Judged by the period that a price is for, so that a late backlog does not look fresh."""
        view, minutes = self._data.view, self._mandate.limits.stale_minutes
        market, current = view.market, view.market.calendar.floor(view.now)
        self._price_fresh_until = -NEVER
        for name in filter(view.has, series.SETTLEMENT_PRICES):
            due = min(market.newest_published(name, view.now - round(minutes * MINUTE)), current)
            if newest := view.latest(name, current, current - due):
                if not isinstance(market.lag(name), str):
                    self._price_fresh_until = view.now + newest[0] - due
                return None
        return f"the imbalance price is more than {minutes:g} minutes late"

    def _review(self, view: View) -> None:
        received, states = self._data.received.view(view.now), self._states
        fuel_was_late = bool(self._late_fuels())
        for name, before in states.items():
            if before.holds_until <= view.now:
                rule, heard_at = self._rules[name], self._heard_at.get(name)
                states[name] = state = freshness(name, rule, view, received, heard_at)
                if state.late and not (before.late or self._is_needed(name) or is_fuel(name)):
                    self._outbox.alert(LATE_DATA, f"{state.late}. The bot goes on without it.")
        if not fuel_was_late and (late := self._late_fuels()):
            more = f", as are {len(late) - 1} more fuels" if late[1:] else ""
            self._outbox.alert(LATE_DATA, f"{late[0]}{more}. The bot goes on without it.")
        self._holds_until = min((state.holds_until for state in states.values()), default=NEVER)
        running = (states[name].holds_until for name in _RUNNING if name in states)
        self.next_due = min(running, default=NEVER) if self._intraday else NEVER
        faults = [
            (name, state.late if state.late and self._is_needed(name) else state.frozen)
            for name, state in states.items()
            if state.late or state.frozen
        ]
        self._reasons = [reason for _, reason in sorted(faults) if reason]

    def _late_fuels(self) -> list[str]:
        """They come in one feed, so one outage is one alert."""
        states = self._states
        return [late for name in FUELS if name in states and (late := states[name].late)]

    def _is_needed(self, name: str) -> bool:
        return self._intraday and self._rules[name].if_late is IfLate.REDUCE_ONLY
