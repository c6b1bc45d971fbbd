"""Stands between what is received and the history that decisions read."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from counterpoise.bot.engine.contracted import ceiling_mwh
from counterpoise.bot.engine.facts import DoubtOutcome, DoubtResolved, Fact, ValueSetAside
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.screening.past import Doubt, screen_history
from counterpoise.bot.engine.screening.verdicts import (
    ReceivedValue,
    confirming_periods,
    near_ms,
    objection,
)
from counterpoise.market import series
from counterpoise.market.actions import AdmittedValue
from counterpoise.market.events import Observation
from counterpoise.market.history import History, View
from counterpoise.market.instants import DAY, NEVER, Instant, to_iso
from counterpoise.market.orders import Segment
from counterpoise.market.plausible import MeteredAsset, SeriesRule, SeriesRules

SET_ASIDE = "set_aside"
"""The kind of alert."""
STANDS_AFTER_MS = DAY

Slot = tuple[str, Instant]
"""A series, and the start of one of its values."""


def series_rules(mandate: Mandate) -> SeriesRules:
    netted = mandate.asset.assets if mandate.asset else ()
    assets = [MeteredAsset(series.of_asset(n, ""), a.capacity_mw, a.kind) for n, a in netted]
    assets += [
        MeteredAsset(f"{p.name}.", p.rating_mw, "battery") for p in mandate.plants if p.storage
    ]
    limit_mwh = min(map(mandate.position_limit_mwh, mandate.segments or Segment))
    limit_mw, ceiling = limit_mwh / mandate.market.calendar.period_hours, ceiling_mwh(mandate)
    contracts = {series.CONTRACTED: SeriesRule("MWh", -ceiling, ceiling)}
    rules = SeriesRules(mandate.market, assets, limit_mw, contracts)
    if jump_mw := mandate.limits.asset_jump_mw:
        jump_mwh = jump_mw * mandate.market.calendar.period_hours
        for asset, _ in netted:
            for base in (series.ASSET_OUTPUT, series.ASSET_FORECAST):
                name = series.of_asset(asset, base)
                rules[name] = replace(rules[name], jump=jump_mwh, widest_jump=0)
    return rules


def still_set_aside(facts: Iterable[Fact]) -> list[ValueSetAside]:
    """By series, and then by period."""
    held: dict[Slot, ValueSetAside] = {}
    for fact in facts:
        if isinstance(fact, ValueSetAside):
            held[fact.series, fact.start] = fact
        elif isinstance(fact, DoubtResolved):
            held.pop((fact.series, fact.start), None)
    return [held[slot] for slot in sorted(held)]


class Screen:
    def __init__(self, rules: SeriesRules, data: MarketData, outbox: Outbox) -> None:
        self.rules = rules
        self.held: dict[Slot, Doubt] = {}
        self._data = data
        self._outbox = outbox
        self._market = data.history.market
        self._near_ms = near_ms(self._market)
        self._awaited: dict[Slot, list[ReceivedValue]] = {}
        """The held values that a new value in this period may confirm."""
        self._last_clear: dict[str, tuple[Instant, float, Instant]] = {}
        self._standing: dict[Slot, float] = {}
        self._journalled: dict[Slot, float] = {}

    def set_rules(self, rules: SeriesRules) -> None:
        """They judge the values that come from now on."""
        self.rules, self._last_clear = rules, {}

    def load(self, received: History) -> None:
        self._data.received = received
        self._data.history, doubts = screen_history(received, self.rules)
        for doubt in doubts:
            if doubt.confirmed_at == doubt.replaced_at == NEVER:
                self._hold(doubt)

    def restore(self, fact: ValueSetAside | DoubtResolved) -> None:
        slot = fact.series, fact.start
        if isinstance(fact, ValueSetAside):
            self._journalled[slot] = fact.value
            return
        self._journalled.pop(slot, None)
        doubt = self.held.get(slot)
        if fact.outcome is DoubtOutcome.ADMITTED and doubt and doubt.row.value == fact.value:
            self._release(slot)
            self._data.history.add(*slot, fact.value, max(fact.at, doubt.row.known_at))

    def start(self) -> None:
        """Bring the journal up to date with the history that was loaded."""
        now, journalled = self._outbox.now, self._journalled
        for slot, value in journalled.items():
            if slot not in self.held or self.held[slot].row.value != value:
                current = self._data.received.view(now).value(*slot)
                outcome = DoubtOutcome.CONFIRMED if current == value else DoubtOutcome.REPLACED
                outcome = DoubtOutcome.LAPSED if current is None else outcome
                self._outbox.put(DoubtResolved(now, *slot, value, outcome))
        self._report(d for slot, d in self.held.items() if journalled.get(slot) != d.row.value)
        self._journalled = {}

    def take(self, observations: Sequence[Observation]) -> tuple[list[Slot], list[Slot]]:
        """Returns what has joined the history, confirmed values included, and what is doubted."""
        now, received, history = self._outbox.now, self._data.received, self._data.history
        for seen in observations:
            received.add(seen.series, seen.start, seen.value, now)
        added, doubted = [], []
        for seen in observations:
            name, start, value = seen.series, seen.start, seen.value
            reason = self._objection(name, start, value, now)
            if self.held and (earlier := self.held.get((name, start))):
                if reason and earlier.row.value == value:
                    continue  # A repeat is no second opinion.
                self._resolve(earlier.row, DoubtOutcome.REPLACED)
            if reason is None:
                history.add(name, start, value, now)
                added.append((name, start))
            elif received.view(now).value(name, start) == value:
                doubted.append(Doubt(ReceivedValue(name, start, value, now), reason))
                self._hold(doubted[-1])
        if self._awaited:
            added += self._hear_again(observations)
        if doubted:
            self._report(doubted)
        return added, [doubt.row[:2] for doubt in doubted]

    def admit(self, request: AdmittedValue) -> list[Slot]:
        """Only the value that the operator saw: another may have replaced it since."""
        doubt = self.held.get((request.series, request.start))
        if doubt is None or doubt.row.value != request.value:
            return []
        return [self._believe(doubt.row, DoubtOutcome.ADMITTED)]

    def newly_standing(self) -> list[Slot]:
        """Possible values that nothing has confirmed or corrected in a day.

        A lone spike is billed whether or not we believe it, so settlement takes these.
        """
        found, since = [], self._outbox.now - STANDS_AFTER_MS
        for slot, (row, *_) in self.held.items():
            stands = row.known_at <= since and slot not in self._standing
            if stands and self.rules[row.series].is_possible(row.value):
                self._standing[slot] = row.value
                found.append(slot)
        return found

    def settlement_view(self) -> View:
        history, now = self._data.history, self._outbox.now
        return (
            _SettlementView(history, now, self._standing) if self._standing else View(history, now)
        )

    def forget(self, before: Instant) -> None:
        self._data.received.forget(before)
        self._data.history.forget(before)
        for row in [doubt.row for doubt in self.held.values() if doubt.row.start < before]:
            self._resolve(row, DoubtOutcome.LAPSED)

    def _objection(self, name: str, start: Instant, value: float, now: Instant) -> str | None:
        """Nearly every value is close to the one before it, which needs no look at the history."""
        rule, last = self.rules[name], self._last_clear.pop(name, None)
        plain = rule.low <= value <= rule.high and not rule.blank[0] <= value <= rule.blank[1]
        if plain:
            self._last_clear[name] = start, value, now
        if (
            plain
            and last
            and 0 < start - last[0] <= self._near_ms
            and abs(value - last[1]) <= rule.jump
            and (value != last[1] or last[2] < now)
        ):
            return None
        row = ReceivedValue(name, start, value, now)
        return objection(row, rule, self._data.received.view(now))

    def _hear_again(self, observations: Sequence[Observation]) -> list[Slot]:
        step, rows = self._market.calendar.period_ms, list[ReceivedValue]()
        for seen in observations:
            rows += self._awaited.get((seen.series, seen.start - seen.start % step), ())
        received = self._data.received.view(self._outbox.now)
        return [
            self._believe(row, DoubtOutcome.CONFIRMED)
            for row in dict.fromkeys(rows)
            if row.known_at < received.now and not objection(row, self.rules[row.series], received)
        ]

    def _hold(self, doubt: Doubt) -> None:
        row = doubt.row
        self.held[row.series, row.start] = doubt
        for period in confirming_periods(row, self.rules[row.series], self._market):
            self._awaited.setdefault(period, []).append(row)

    def _release(self, slot: Slot) -> None:
        row = self.held.pop(slot).row
        self._standing.pop(slot, None)
        for period in confirming_periods(row, self.rules[row.series], self._market):
            self._awaited[period].remove(row)
            if not self._awaited[period]:
                del self._awaited[period]

    def _believe(self, row: ReceivedValue, outcome: DoubtOutcome) -> Slot:
        self._resolve(row, outcome)
        self._data.history.add(row.series, row.start, row.value, self._outbox.now)
        return row.series, row.start

    def _resolve(self, row: ReceivedValue, outcome: DoubtOutcome) -> None:
        self._release((row.series, row.start))
        self._outbox.put(DoubtResolved(self._outbox.now, row.series, row.start, row.value, outcome))

    def _report(self, doubts: Iterable[Doubt]) -> None:
        """One alert for each series, however many of its values came together."""
        ordered = sorted(doubts)
        for row, reason, *_ in ordered:
            possible = self.rules[row.series].is_possible(row.value)
            self._outbox.put(
                ValueSetAside(self._outbox.now, row.series, row.start, row.value, reason, possible)
            )
        for name, group in groupby(ordered, key=lambda doubt: doubt.row.series):
            *others, (row, reason, *_) = group
            verb = "is" if len(others) == 1 else "are"
            more = f" So {verb} {len(others):,} more of its values." if others else ""
            self._outbox.alert(
                SET_ASIDE,
                f"{name} of {row.value:,.6g} for {to_iso(row.start)} is set aside: {reason}.{more} "
                "Check the source's unit and sign. If it is right, use `poise admit`.",
            )


class _SettlementView(View):
    """The screened history, with the values that have stood for a day."""

    __slots__ = ("_standing",)

    def __init__(self, history: History, now: Instant, standing: dict[Slot, float]) -> None:
        super().__init__(history, now)
        self._standing = standing

    def value(self, series: str, period: Instant) -> float | None:
        return self._standing.get((series, period), super().value(series, period))

    def known(self, names: Iterable[str], period: Instant) -> dict[str, float]:
        found = ((name, self.value(name, period)) for name in names)
        return {name: value for name, value in found if value is not None}
