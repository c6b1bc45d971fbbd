"""Books and cancels the trades that people say they have made. All of a request stands, or none."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal
from hashlib import blake2b
from typing import Any

from msgspec.structs import replace

from counterpoise.bot.engine.actions.audit import ActionOutcome, ActionRefused, Actions
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.corrections import Corrections
from counterpoise.bot.engine.people import matching
from counterpoise.bot.engine.people.matching import describe_trade
from counterpoise.bot.engine.people.reported_trades import ReportedTrades
from counterpoise.bot.engine.people.slips import Slips
from counterpoise.market.actions import QUESTIONED, AddTrade, CancelTrade, HandTrade, ImportTrades
from counterpoise.market.events import ActionRequested
from counterpoise.market.instants import Instant, to_iso
from counterpoise.market.orders import Contract, Fill, HandMark, Purpose

_MOST_LISTED = 10
_WHAT_FOLLOWS = {
    Purpose.HEDGE: "a hedge, which the bot builds on",
    Purpose.OWN: "an own position, which the bot leaves alone",
}


class HandTrades:
    def __init__(
        self,
        mandate: Mandate,
        ledger: Ledger,
        corrections: Corrections,
        reported: ReportedTrades,
        slips: Slips,
        time_of: Callable[[ActionRequested], Instant],
    ) -> None:
        self._market = mandate.market
        self._ledger = ledger
        self._corrections = corrections
        self._reported = reported
        self._slips = slips
        self._time_of = time_of

    def serve(self, actions: Actions) -> None:
        actions.on(AddTrade, self._add)
        actions.on(ImportTrades, self._import)
        actions.on(CancelTrade, self._cancel)

    def _add(self, action: AddTrade, request: ActionRequested) -> ActionOutcome:
        entry = self._entry(action.trade, request, _digest(request.id))
        mark, known = _mark(entry), self._by_reference()
        self._check_possible([("", entry)])
        before = self._traded_mwh([entry])
        if held := self._already_booked(entry, known):
            said = self._change_purpose(held, mark)
        else:
            if not action.confirm:
                self._question([("", entry)], self._time_of(request), set())
            matched = ", ".join(fill.trade_id for fill in self._book(entry))
            said = f"Booked {mark.reference}: {describe_trade(entry)}, as "
            said += f"{_WHAT_FOLLOWS[mark.purpose]}."
            said += f" The exchange has it as {matched}, so it counts once." * bool(matched)
        after = self._traded_mwh([entry]) | {"trade_ids": [mark.reference]}
        return ActionOutcome(said + self._reported.check_limits([entry]), before, after)

    def _import(self, action: ImportTrades, request: ActionRequested) -> ActionOutcome:
        rows, known = self._rows(action, request), self._by_reference()
        self._check_possible(rows)
        fresh, cancelled = [], 0
        for place, entry in rows:
            if self._already_booked(entry, known):
                continue
            if any(_mark(old).terms == _mark(entry).terms for old in known[_mark(entry).reference]):
                cancelled += 1
            else:
                fresh.append((place, entry))
        if not action.confirm:
            self._question(fresh, self._time_of(request), {_mark(e).reference for _, e in rows})
        entries = [entry for _, entry in fresh]
        before = self._traded_mwh(entries)
        matched = sum(bool(self._book(entry)) for entry in entries)
        counts = {
            "had come from the exchange, and count once": matched,
            "were booked already": len(rows) - len(fresh) - cancelled,
            "were cancelled earlier, and stay so": cancelled,
        }
        said = f"Booked {len(fresh):,} of {len(rows):,} trades."
        said += "".join(f" {count:,} {what}." for what, count in counts.items() if count)
        after = self._traded_mwh(entries) | {"trade_ids": [_mark(e).reference for e in entries]}
        return ActionOutcome(said + self._reported.check_limits(entries), before, after)

    def _cancel(self, action: CancelTrade, _: ActionRequested) -> ActionOutcome:
        named = [
            fill
            for fill in self._standing(self._ledger.fills.values())
            if matching.has_id(fill, action.trade_id)
            or (fill.hand and fill.hand.reference == action.trade_id)
        ]
        if not named and self._by_reference().get(action.trade_id):
            raise ActionRefused(f"{action.trade_id} is cancelled already.")
        if not named:
            raise ActionRefused("No trade with that id stands. `poise trade list` shows them.")
        if not (entries := list(filter(matching.is_entry, named))):
            raise ActionRefused(
                f"The exchange lists it as {named[0].trade_id}, so it stands until the exchange "
                "cancels it. To change what it is for, add it again under the same id."
            )
        before = self._traded_mwh(entries)
        for entry in entries:
            self._ledger.reverse(entry.contract.segment, entry.trade_id)
        said = f"Cancelled {action.trade_id}: {describe_trade(entries[0])}."
        said += " The part that the exchange lists still stands." * (len(named) > len(entries))
        said += self._reported.check_limits(entries)
        return ActionOutcome(said, before, self._traded_mwh(entries))

    def _rows(self, action: ImportTrades, request: ActionRequested) -> list[tuple[str, Fill]]:
        """A row with no id is known by its terms, and by how many like it come before it."""
        rows, alike, places = [], Counter[str](), dict[str, str]()
        for number, trade in enumerate(action.trades, 1):
            place = f"Row {trade.row}: " if trade.row else f"Trade {number}: "
            key = f"{_mark(self._entry(trade, request, '')).terms} {trade.traded_at}"
            alike[key] += not trade.trade_id
            entry = self._entry(trade, request, _digest(f"{key} {alike[key]}"))
            if (first := places.setdefault(_mark(entry).reference, place)) != place:
                raise ActionRefused(
                    f"Nothing is booked. {place}its id is also that of {first[:-2].lower()}. "
                    "Give each trade its own."
                )
            rows.append((place, entry))
        return rows

    def _entry(self, trade: HandTrade, request: ActionRequested, made_up_id: str) -> Fill:
        end = trade.end or trade.start + self._market.calendar.period_ms
        contract = Contract(trade.start, end, trade.session)
        amounts = (trade.volume_mw, trade.price, trade.fee)
        power_mw, price, fee = (Decimal(repr(round(each, 6) + 0.0)) for each in amounts)
        mark = HandMark(
            Purpose(trade.purpose),
            trader=trade.trader or request.by,
            reference=trade.trade_id or made_up_id,
            terms=_digest(f"{trade.start} {end} {trade.session} {power_mw} {price}"),
            is_entry=True,
            off_exchange=trade.off_exchange,
        )
        traded_at = trade.traded_at or self._time_of(request)
        return Fill(f"hand-{mark.reference}", None, contract, power_mw, price, fee, traded_at, mark)

    def _by_reference(self) -> dict[str, list[Fill]]:
        """Every fill that a person has spoken for, cancelled or not."""
        found = defaultdict(list)
        for fill in self._ledger.fills.values():
            if fill.hand and fill.hand.reference:
                found[fill.hand.reference].append(fill)
        return found

    def _standing(self, fills: Iterable[Fill]) -> list[Fill]:
        gone = self._ledger.cancelled
        return [fill for fill in fills if (fill.contract.segment, fill.trade_id) not in gone]

    def _beside(self, entry: Fill) -> list[Fill]:
        return self._ledger.account(entry.contract.start).fills

    def _already_booked(self, entry: Fill, known: dict[str, list[Fill]]) -> list[Fill]:
        mark = _mark(entry)
        if held := self._standing(known[mark.reference]):
            as_held = (held[0].contract, held[0].power_mw, held[0].price)
            is_same = as_held == (entry.contract, entry.power_mw, entry.price)
            if not (is_same or _mark(held[0]).terms == mark.terms):
                raise ActionRefused(
                    f"Nothing is booked. {mark.reference} stands as {describe_trade(held[0])}. "
                    "Cancel it first, or give this trade another id."
                )
            return held
        return [fill for fill in self._named(entry) if not matching.is_unannounced(fill)]

    def _named(self, entry: Fill) -> list[Fill]:
        """What the exchange has reported under an entry's id."""
        if _mark(entry).off_exchange:
            return []
        reported = (fill for fill in self._beside(entry) if not matching.is_entry(fill))
        return [fill for fill in reported if matching.is_named_by(entry, fill)]

    def _change_purpose(self, held: list[Fill], mark: HandMark) -> str:
        if held[0].hand is None:
            return f"{mark.reference} is the bot's own trade, and is booked already."
        if held[0].hand.purpose is mark.purpose:
            return f"{mark.reference} is booked already. Nothing has changed."
        for fill in held:
            changed = replace(_mark(fill), purpose=mark.purpose)
            self._corrections.restate(replace(fill, hand=changed))
        return f"{mark.reference} was booked already, and is now {_WHAT_FOLLOWS[mark.purpose]}."

    def _check_possible(self, rows: list[tuple[str, Fill]]) -> None:
        since = self._ledger.since
        faults = [(place, self._slips.fault(entry, since)) for place, entry in rows]
        if said := [f"{place or 'The trade: '}{fault}." for place, fault in faults if fault]:
            raise ActionRefused(f"Nothing is booked. {_listed(said)}")

    def _question(
        self,
        rows: list[tuple[str, Fill]],
        now: Instant,
        in_request: set[str],
    ) -> None:
        """`in_request` has the ids of all its rows: a file may well hold two equal trades."""
        said = []
        for place, entry in rows:
            if matching.rest_of(entry, self._reports_of(entry)) is None:
                continue  # The exchange bears it out.
            if doubts := self._slips.doubts(entry, now) + self._twins(entry, in_request):
                said.append(f"{place}{describe_trade(entry)}: {'; '.join(doubts)}.")
        if said:
            raise ActionRefused(
                f"{QUESTIONED} {_listed(said)} Correct it, or confirm it if it is right."
            )

    def _twins(self, entry: Fill, in_request: set[str]) -> list[str]:
        for fill in self._beside(entry):
            name = fill.hand and fill.hand.reference
            if (fill.contract, fill.power_mw) != (entry.contract, entry.power_mw):
                continue
            if fill.price == entry.price and name not in in_request:
                return [f"{name or fill.trade_id} is booked on the very same terms"]
            if matching.is_unannounced(fill) and not _mark(entry).off_exchange:
                return [f"it may be the exchange's {fill.trade_id} at {fill.price} (give that id)"]
        return []

    def _reports_of(self, entry: Fill) -> list[Fill]:
        named = list(filter(matching.is_unannounced, self._named(entry)))
        return named or matching.reports_of(entry, self._beside(entry), self._market.tick)

    def _book(self, entry: Fill) -> list[Fill]:
        """Returns the exchange's trades that it turned out to describe."""
        reports = self._reports_of(entry)
        for fill in reports:
            self._corrections.restate(replace(fill, hand=replace(_mark(entry), is_entry=False)))
        if rest := matching.rest_of(entry, reports):
            self._corrections.restate(rest)
        return reports

    def _traded_mwh(self, fills: Iterable[Fill]) -> dict[str, Any]:
        step = self._market.calendar.period_ms
        periods = sorted({period for fill in fills for period in fill.contract.periods(step)})
        return {"traded_mwh": {to_iso(p): self._ledger.account(p).net_mwh for p in periods}}


def _mark(fill: Fill) -> HandMark:
    assert fill.hand is not None
    return fill.hand


def _digest(text: str) -> str:
    return "h" + blake2b(text.encode(), digest_size=5).hexdigest()


def _listed(sentences: list[str]) -> str:
    more = len(sentences) - _MOST_LISTED
    return " ".join(sentences[:_MOST_LISTED]) + (f" And {more:,} more." if more > 0 else "")
