"""Writes an outage or a correction to the store, or marks one as withdrawn."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.api.asset_flags import checked_name
from counterpoise.bot.cli.handlers.acting import put_on_record
from counterpoise.bot.cli.options import DEFAULT_STATE
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.journal.control import opened_to_read
from counterpoise.bot.journal.seal import has_run
from counterpoise.bot.monitoring.explain import parse_moment
from counterpoise.market import asset_series, series
from counterpoise.market.actions import CorrectForecast, Outage
from counterpoise.market.arrays import Ints
from counterpoise.market.asset_series import LONGEST_SPAN_DAYS, WITHDRAWN, WITHDRAWN_FROM
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, Instant, to_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch

_TAKEN_UP = "A bot that runs on this store takes it up within a minute; --state tells it now."
_TOO_LATE = (
    "That span is over, and this counts as known from now, so no backtest of those days acts on "
    "it. For a backtest, enter it again with --known-at."
)
_SIGN_DAYS = 14


@dataclass(frozen=True, slots=True)
class SpanFlags:
    market: str
    area: str | None
    store: Path
    asset: str | None
    start: str | None
    end: str | None
    known_at: str | None
    state: Path | None
    by: str | None
    reason: str


class Overrides:
    """Each method returns what it did, in words."""

    def __init__(self, flags: SpanFlags) -> None:
        self._flags = flags
        self._folder = flags.store
        self._state = _bot_on(flags.store, flags.state)
        self._market = market = find_market(flags.market, flags.area)
        self._asset = checked_name(flags.asset)
        now = wall_clock()
        self._known_at = parse_moment(flags.known_at, market.calendar) if flags.known_at else now
        if self._known_at > now:
            raise InputError("--known-at is in the future. Leave it out for now.")
        start = parse_moment(flags.start, market.calendar) if flags.start else self._known_at
        longest = start + LONGEST_SPAN_DAYS * DAY
        end = parse_moment(flags.end, market.calendar) if flags.end else longest
        if not start < end <= longest:
            raise InputError(
                f"--until must be after {to_iso(start)}, by at most {LONGEST_SPAN_DAYS} days."
            )
        step = market.calendar.period_ms
        self._periods = np.arange(market.calendar.floor(start), end, step, dtype=np.int64)
        self._effect = _TOO_LATE if end <= now and not flags.known_at else _TAKEN_UP

    def set(self, base: str, power_mw: float) -> str:
        if not abs(power_mw) < 1e6:
            raise InputError("Give the power in MW, under a million.")
        name, hours = series.of_asset(self._asset, base), self._market.calendar.period_hours
        value = power_mw * hours if series.is_energy(base) else power_mw
        with Store(self._folder, self._market) as store:
            self._warn_if_unknown(store)
            if base == series.ASSET_CORRECTION:
                self._warn_of_sign(store, power_mw)
            batches = [self._batch(name, self._periods, value)]
            # Quantiles of an earlier correction would otherwise come back when this one ends.
            batches += [batch for batch in self._withdrawals(store, base) if batch.series != name]
            store.add(batches, "by hand")
        told = self._tell_bot(base, self._periods, power_mw)
        return f"Set {name} to {value:g} in {self._span(self._periods)}. {told}"

    def withdraw(self, base: str) -> str:
        name = series.of_asset(self._asset, base)
        with Store(self._folder, self._market) as store:
            if not (batches := self._withdrawals(store, base)):
                raise InputError(
                    f"The store has no {name} in force from {to_iso(self._periods.item(0))}. "
                    "Check --asset, --from and --until."
                )
            store.add(batches, "by hand")
        periods = np.unique(np.concatenate([batch.start for batch in batches]))
        return f"Withdrew {name} in {self._span(periods)}. {self._tell_bot(base, periods, None)}"

    def _tell_bot(self, base: str, periods: Ints, power_mw: float | None) -> str:
        if self._state is None:
            return self._effect
        asset, start = self._asset, periods.item(0)
        end = periods.item(-1) + self._market.calendar.period_ms
        word = (
            Outage(asset=asset, start=start, end=end, available_mw=power_mw)
            if base == series.ASSET_AVAILABLE
            else CorrectForecast(asset=asset, start=start, end=end, output_mw=power_mw)
        )
        put_on_record(self._state, word, self._flags.by, self._flags.reason)
        told = f"It is on the audit trail of the bot in {self._state}."
        return told if self._effect is _TAKEN_UP else f"{self._effect} {told}"

    def _withdrawals(self, store: Store, base: str) -> list[Batch]:
        prefix = series.of_asset(self._asset, base)
        names = (name for name in store.spans() if name.startswith(prefix))
        held = {n: self._periods[store.latest(n, self._periods) < WITHDRAWN_FROM] for n in names}
        return [self._batch(name, at, WITHDRAWN) for name, at in held.items() if len(at)]

    def _warn_if_unknown(self, store: Store) -> None:
        owned = filter(asset_series.belongs_to_an_asset, store.spans())
        if self._asset not in (known := {asset_series.split(name)[0] for name in owned}):
            others = ", ".join(sorted(name or "the unnamed asset" for name in known))
            listed = f" It knows: {others}." if others else ""
            print(
                f"warning: the store has nothing else of {asset_series.describe(self._asset)}. "
                f"Check --asset, unless it is a battery.{listed}",
                file=sys.stderr,
            )

    def _warn_of_sign(self, store: Store, power_mw: float) -> None:
        meter = series.of_asset(self._asset, series.ASSET_OUTPUT)
        if span := store.spans().get(meter):
            recent = store.starts(meter, span[1] - _SIGN_DAYS * DAY, span[1])
            if power_mw * store.latest(meter, recent).sum() < 0:
                print(
                    f"warning: {power_mw:g} MW has the opposite sign to {meter}. Output is "
                    "positive and consumption negative. If the sign is wrong, enter it again.",
                    file=sys.stderr,
                )

    def _batch(self, name: str, periods: Ints, value: float) -> Batch:
        count = len(periods)
        return Batch(name, periods, np.full(count, value), np.full(count, self._known_at))

    def _span(self, periods: Ints) -> str:
        end: Instant = periods.item(-1) + self._market.calendar.period_ms
        return f"{len(periods):,} periods from {to_iso(periods.item(0))} to {to_iso(end)}"


def _bot_on(store: Path, state: Path | None) -> Path | None:
    """The state folder that was given, or else the usual one if its bot follows this store."""
    if state is None and not has_run(DEFAULT_STATE):
        return None
    with opened_to_read(state or DEFAULT_STATE) as journal:
        followed = [Path(run.start.store).resolve() for run in journal.runs()[-1:]]
    if store.resolve() in followed:
        return state or DEFAULT_STATE
    if state and followed:
        raise InputError(f"The bot in {state} follows another store. Give --store {followed[0]}.")
    return None
