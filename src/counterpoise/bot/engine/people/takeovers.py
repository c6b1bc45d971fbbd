"""The parts of the book that people have taken over. Risk checks and desks ask here."""

from counterpoise.bot.engine.facts import Takeover, TakeoverKind, TakeoversChanged
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.instants import NEVER, Instant, to_iso
from counterpoise.market.orders import INTRADAY_AUCTIONS, Contract, Segment


class Takeovers:
    def __init__(self, outbox: Outbox, period_ms: int) -> None:
        self._outbox = outbox
        self._period_ms = period_ms
        self.in_force: tuple[Takeover, ...] = ()
        """Oldest first."""
        self.last_number = 0
        self.next_due: Instant = NEVER
        """When the next one ends."""

    def restore(self, fact: TakeoversChanged) -> None:
        self.in_force, self.last_number = fact.in_force, fact.last_number
        self.next_due = min(map(ends_at, fact.in_force), default=NEVER)

    def change_to(self, in_force: list[Takeover]) -> None:
        last = max([self.last_number, *(each.number for each in in_force)])
        self.restore(fact := TakeoversChanged(self._outbox.now, tuple(in_force), last))
        self._outbox.put(fact)

    def of_period(self, period: Instant, segment: Segment) -> Takeover | None:
        """The newest, so that a paused period can be closed, and a close can be paused."""
        for each in reversed(self.in_force):
            if each.asset is None and each.segment in (None, segment) and covers(each, period):
                return each
        return None

    def pause_of(self, contract: Contract) -> Takeover | None:
        return self._first(contract, closing=False) if self.in_force else None

    def close_of(self, contract: Contract) -> Takeover | None:
        return self._first(contract, closing=True) if self.in_force else None

    def of_asset(self, name: str, period: Instant) -> Takeover | None:
        shown = name or UNNAMED
        return next((t for t in self.in_force if t.asset == shown and covers(t, period)), None)

    def of_plant(self, name: str, period: Instant) -> Takeover | None:
        """Whoever has paused a period does not want its position steered, either."""
        if not self.in_force:
            return None
        pauses = (t for t in self.in_force if t.kind is TakeoverKind.PAUSE and t.asset is None)
        return self.of_asset(name, period) or next((t for t in pauses if covers(t, period)), None)

    def _first(self, contract: Contract, *, closing: bool) -> Takeover | None:
        # A period that is being closed intraday must not be opened again in an intraday auction.
        is_bid = closing and contract.segment in INTRADAY_AUCTIONS
        segment = Segment.INTRADAY if is_bid else contract.segment
        found = (self.of_period(p, segment) for p in contract.periods(self._period_ms))
        return next((t for t in found if t and (t.kind is TakeoverKind.CLOSE) == closing), None)


def covers(takeover: Takeover, period: Instant) -> bool:
    return (takeover.start or 0) <= period < (takeover.end or NEVER)


def ends_at(takeover: Takeover) -> Instant:
    return min(takeover.until or NEVER, takeover.end or NEVER)


def brief(takeover: Takeover) -> str:
    """As the reason for a decision, a cancel or a set-point."""
    verb = "closing, as asked" if takeover.kind is TakeoverKind.CLOSE else "paused"
    return f"{verb} by {takeover.by}: {takeover.reason}"


def describe_takeover(takeover: Takeover) -> str:
    parts = [f"the asset {takeover.asset}"] if takeover.asset else []
    if takeover.start and takeover.end:
        session = f"{takeover.segment.replace('_', '-')} trading in " if takeover.segment else ""
        parts.append(f"{session}{to_iso(takeover.start)} to {to_iso(takeover.end)}")
    parts += ["with people's own positions"] * takeover.with_own
    until = f", until {to_iso(takeover.until)}" if takeover.until else ""
    return f"{', '.join(parts)}{until}, {brief(takeover)}"
