"""`contracted_mwh` in the store that a bot follows."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.cli.handlers.acting import put_on_record
from counterpoise.bot.config import Config
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.engine.contracted import ceiling_mwh
from counterpoise.bot.engine.position_alerts import ALL_INTRADAY_ADVICE
from counterpoise.bot.journal.control import opened_to_read
from counterpoise.bot.journal.journal import RecordedRun
from counterpoise.bot.journal.records import Heartbeat, Identity
from counterpoise.bot.journal.restarted import recorded_spec
from counterpoise.bot.monitoring.explain import parse_moment
from counterpoise.bot.monitoring.status import market_of
from counterpoise.market import series
from counterpoise.market.actions import SetContracted
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, MINUTE, Instant, to_iso
from counterpoise.market.series import Batch

_LONGEST_DAYS = 366


def tell_contracted(
    state: Path, bought_mw: float, span: tuple[str, str] | None, by: str | None, reason: str
) -> str:
    """Returns what it did, in words."""
    with opened_to_read(state) as journal:
        identity, heartbeat, runs = journal.started()[0], journal.note(Heartbeat), journal.runs()
    if identity.kind not in ("paper", "live"):
        raise InputError(
            f"A {identity.kind} takes no new values from its store. Import {series.CONTRACTED} "
            "with `poise import`, and start it afresh."
        )
    market = market_of(identity)
    calendar = market.calendar
    periods = _periods_in(span, calendar) if span else _awaited(heartbeat)
    mwh, starts = bought_mw * calendar.period_hours, np.array(periods, dtype=np.int64)
    values, known_at = np.full(len(starts), mwh), np.full(len(starts), wall_clock())
    with Store(Path(runs[-1].start.store), market) as store:
        store.add([Batch(series.CONTRACTED, starts, values, known_at)], "poise contracted")
    step = calendar.period_ms
    for run in np.split(starts, np.flatnonzero(np.diff(starts) != step) + 1):
        put_on_record(state, SetContracted(run.item(0), run.item(-1) + step, bought_mw), by, reason)
    done = (
        f"Set {series.CONTRACTED} to {mwh:g} in each of {len(periods)} periods from "
        f"{to_iso(periods[0])} to {to_iso(periods[-1] + calendar.period_ms)}."
    )
    if abs(mwh) > (ceiling := _ceiling_mwh(runs[-1], identity)):
        return (
            f"{done} That is beyond the plausible {ceiling:g} MWh, so the bot will stand aside "
            "there. Give it again in MW, or use `poise admit` if it is right."
        )
    return f"{done} A running bot takes it up within a minute."


def all_intraday_warning(config: Config, store: Path) -> str | None:
    """What a bot that started now would say of an asset with no `[day_ahead]`."""
    trades = config.strategy or config.auctions
    if not (config.netted and trades) or config.day_ahead or config.intraday_only:
        return None
    market = config.market.published()
    day = market.auction.delivery_day(wall_clock() + market.gate_closure_ms)
    with suppress(InputError), Store(store, market) as history:
        if history.load(*market.auction.delivery_span(day), [series.CONTRACTED]):
            return None
    return ALL_INTRADAY_ADVICE


def _ceiling_mwh(run: RecordedRun, identity: Identity) -> float:
    try:
        return ceiling_mwh(recorded_spec(run, identity).mandate())
    except InputError:  # A config that only the daemon can load must not keep the bot waiting.
        return math.inf


def _awaited(heartbeat: Heartbeat | None) -> list[Instant]:
    periods = [each.start for each in heartbeat.positions if each.unknown] if heartbeat else []
    if not periods:
        raise InputError("The bot is waiting on no period. Name some with --from and --until.")
    return periods


def _periods_in(span: tuple[str, str], calendar: Calendar) -> list[Instant]:
    start, end = (parse_moment(text, calendar) for text in span)
    if start % calendar.period_ms or end % calendar.period_ms:
        minutes = calendar.period_ms // MINUTE
        raise InputError(f"--from and --until must fall on the edges of {minutes}-minute periods.")
    if not start < end <= start + _LONGEST_DAYS * DAY:
        raise InputError(f"--until must be after --from, by at most {_LONGEST_DAYS} days.")
    return list(range(start, end, calendar.period_ms))
