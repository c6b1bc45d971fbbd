"""Opens a state folder and a store for one bot, and checks that they belong together."""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit

from msgspec.structs import replace

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config import Config
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.config.monitoring import Address
from counterpoise.bot.config.own_data import check_issue_times
from counterpoise.bot.config.run_spec import RunSpec, spec_for, spec_for_days
from counterpoise.bot.daemon.connections import (
    Connections,
    check_can_follow_feeds,
    check_can_go_live,
    configured_venues,
    connect,
    wall_clock,
)
from counterpoise.bot.daemon.lost_contracts import halt_if_contracts_are_lost
from counterpoise.bot.daemon.system_clock import SystemClock
from counterpoise.bot.engine.facts import OrderChanged
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.journal.integrity import check_memory_is_there, check_state
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Identity, Progress, RunKind, Units
from counterpoise.bot.journal.seal import claim_if_new
from counterpoise.bot.journal.waiting_requests import apply_while_stopped
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.bot.research.span import check_archive, load_archive
from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.errors import InputError
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, NEVER, Instant, to_iso
from counterpoise.market.orders import Segment

_CLOCK_TOLERANCE_MS = MINUTE


@dataclass(frozen=True, slots=True)
class LaunchOptions:
    config: Config
    store: Path
    state: Path
    listen: Address | None = None
    replay: tuple[date, date] | None = None
    speed: float | None = None
    """Market seconds for each real second. None is as fast as it goes."""
    live: bool = False
    paced_after_ms: int = -HOUR
    """A replay goes flat out until this long after its first period starts."""
    config_file: Path | None = None
    overrides: tuple[str, ...] = ()
    """What `config` was read from, and a reload reads again."""

    @property
    def kind(self) -> RunKind:
        if self.replay:
            return "replay"
        if self.live:
            return "live"
        return "rehearsal" if self.config.feeds.rehearsal else "paper"


@dataclass(slots=True)
class BotInstance:
    """One bot's open store, journal and connections."""

    launch: LaunchOptions
    store: Store
    journal: Journal
    lock: StateLock
    connections: Connections
    spec: RunSpec
    identity: Identity
    progress: Progress | None
    """None until the bot has first started."""
    labels: list[str]
    archive: Archive | None
    """What a replay plays."""
    clock: SystemClock

    def history(self, now: Instant, reach_ms: int) -> History:
        """What the store knew at `now`."""
        since = now - reach_ms
        archive = Archive.load(self.store, since, configs=[self.spec.config])
        return Playback(archive, self.spec).history(since, now)

    def open_at(self, start: Instant) -> None:
        """Fix the first period, for a bot whose clock is not known until it starts."""
        self.spec = spec_for(self.launch.config, start)
        self.identity = replace(self.identity, start=self.spec.start)


@contextmanager
def opened(launch: LaunchOptions) -> Iterator[BotInstance]:
    config, kind = launch.config, launch.kind
    if launch.live:
        check_can_go_live(config)
    if not launch.replay:
        check_can_follow_feeds(config)
    if launch.state.exists() and not launch.state.is_dir():
        raise InputError(f"The state {launch.state} is a file. Give --state a folder.")
    if launch.replay:
        spec = spec_for_days(config, *launch.replay)
    else:
        spec = spec_for(config, EARLIEST if kind == "rehearsal" else wall_clock())
    with ExitStack() as stack:
        market = config.market.published()
        store = stack.enter_context(Store(launch.store, market, create=not launch.replay))
        archive, labels = None, store.labels()
        if launch.replay:
            archive = load_archive(store, spec)
            check_archive(archive, spec)
        elif own := [name for name in store.spans() if spec.market.lacks_lag(name)]:
            check_issue_times(config, spec.market, store.load(EARLIEST, LATEST, own))
        if launch.live and DataLabels(labels).simulated:
            raise InputError(f"The store {launch.store} is simulated. A live bot needs real data.")
        launch.state.mkdir(parents=True, exist_ok=True, mode=0o700)
        claim_if_new(launch.state)
        lock = stack.enter_context(closing(StateLock(launch.state)))
        lock.acquire()
        check_state(launch.state, alone=True)
        journal = stack.enter_context(Journal(launch.state, create=True))
        check_memory_is_there(journal)
        identity, progress = _identity(launch, spec), journal.note(Progress)
        if progress and (held := journal.note(Identity)):
            held.check_same(identity, launch.state)
            identity = replace(held, accounts=held.accounts | identity.accounts)
            spec = spec if launch.replay else spec_for(config, held.start)
            _check_clock(progress, kind)
            _check_open_orders(journal, progress, spec)
            if kind in ("paper", "live"):
                halt_if_contracts_are_lost(journal, store, wall_clock())
        connections, clock = Connections(), SystemClock(wall_clock)
        if not launch.replay:
            connections = connect(
                config, spec.market, launch.state, store, live=launch.live, clock=clock
            )
        apply_while_stopped(journal, lock)
        yield BotInstance(
            launch,
            store,
            journal,
            lock,
            connections,
            spec,
            identity,
            progress,
            labels,
            archive,
            clock,
        )


def _identity(launch: LaunchOptions, spec: RunSpec) -> Identity:
    config, market = launch.config, spec.market
    accounts = {segment: venue.account() for segment, venue in configured_venues(config).items()}
    rehearses = launch.live and config.steering.rehearsal
    return Identity(
        kind=launch.kind,
        market=market.key,
        portfolio=config.portfolio + " (simulated plant)" * rehearses,
        accounts={
            segment: f"{account.portfolio} at {urlsplit(account.url).hostname}"
            for segment, account in accounts.items()
            if account
        },
        units=Units(market.calendar.period_ms, market.tick, market.lot_mw),
        bot_id=uuid.uuid4().hex,
        start=spec.start,
        end=spec.end if launch.replay else NEVER,
    )


def _check_clock(progress: Progress, kind: RunKind) -> None:
    if kind in ("paper", "live") and progress.clock > wall_clock() + _CLOCK_TOLERANCE_MS:
        raise InputError(
            f"The journal has reached {to_iso(progress.clock)}, which is ahead of this machine's "
            "clock. Set the clock right before starting. If it is right, the bot was last started "
            "on a wrong one: run `poise salvage --clock-is-right`."
        )


def _check_open_orders(journal: Journal, progress: Progress, spec: RunSpec) -> None:
    facts = journal.facts_since(progress.oldest_open)
    orders = {fact.order.id: fact for fact in facts if isinstance(fact, OrderChanged)}
    held = {fact.order.contract.segment for fact in orders.values() if fact.state in OPEN}
    for segment in held.difference(spec.mandate().segments):
        sections = {Segment.DAY_AHEAD: "[day_ahead]", Segment.INTRADAY: "[strategy]"}
        section = sections.get(segment, "that session in [auctions]")
        raise InputError(
            f"The bot has open {segment} orders, which nothing would follow without {section}. "
            "Keep that section until `poise status` shows none."
        )
