"""Pairs each listed trade with one of ours: the surest likeness first, and then looser ones."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

from counterpoise.bot.office.books import energy_mwh
from counterpoise.bot.office.reconcile.breaks import MWH_ROUNDING, PRICE_ROUNDING, likely_shifts
from counterpoise.bot.office.reconcile.trade_list import ListedTrade
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Fill
from counterpoise.market.rules import Market

Likeness = Callable[[ListedTrade, Fill], bool]

# What we add to a venue's id: the side of a leg, and the number of a revision.
_OUR_SUFFIX = re.compile(r"(:(BUY|SELL))?(-corrected-\d+)?(~\d+)?$", re.IGNORECASE)


def venue_id(trade_id: str) -> str:
    """Without the case and the leading zeros, which a spreadsheet may not keep."""
    return _OUR_SUFFIX.sub("", trade_id).casefold().lstrip("0")


def known_id(fill: Fill) -> str:
    """A trade that a person entered goes by the id that they gave."""
    return venue_id(fill.hand.reference if fill.hand and fill.hand.is_entry else fill.trade_id)


def listed_mwh(listed: ListedTrade, fill: Fill) -> Decimal:
    """A row that gives no end is taken to last as long as our trade."""
    length = listed.end - listed.start if listed.end else fill.contract.duration_ms
    return listed.volume.mwh(length)


def same_volume(listed: ListedTrade, fill: Fill) -> bool:
    return abs(listed_mwh(listed, fill) - energy_mwh(fill)) <= MWH_ROUNDING


def opposite_volume(listed: ListedTrade, fill: Fill) -> bool:
    return abs(listed_mwh(listed, fill) + energy_mwh(fill)) <= MWH_ROUNDING


def same_price(listed: ListedTrade, fill: Fill) -> bool:
    return abs(listed.price - fill.price) <= PRICE_ROUNDING


def same_length(listed: ListedTrade, fill: Fill) -> bool:
    return listed.end is None or listed.end - listed.start == fill.contract.duration_ms


def same_terms(listed: ListedTrade, fill: Fill) -> bool:
    return same_price(listed, fill) and same_length(listed, fill) and same_volume(listed, fill)


def _same_entry(listed: ListedTrade, fill: Fill) -> bool:
    return listed.start == fill.contract.start and same_terms(listed, fill)


class TradePairing:
    def __init__(
        self, listed: Sequence[ListedTrade], fills: Iterable[Fill], market: Market
    ) -> None:
        self.pairs: list[tuple[ListedTrade, Fill]] = []
        self.summed: list[tuple[list[ListedTrade], list[Fill]]] = []
        """Where one side has in a single row what the other has in parts."""
        self.repeats: list[tuple[ListedTrade, ListedTrade, Fill]] = []
        """A row, the earlier one that it repeats, and our trade."""
        self.listed = list(listed)
        """Those not yet paired."""
        self._by_start: defaultdict[Instant, list[Fill]] = defaultdict(list)
        self._by_id: defaultdict[str, list[Fill]] = defaultdict(list)
        for fill in fills:
            self._by_start[fill.contract.start].append(fill)
            self._by_id[known_id(fill)].append(fill)
        self._shares_ids = any(self._named(each) for each in listed)
        self._pair_all(market)

    @property
    def fills(self) -> list[Fill]:
        """Those not paired."""
        return [fill for fills in self._by_start.values() for fill in fills]

    def _pair_all(self, market: Market) -> None:
        self._by_trade_id(_same_entry)
        self._by_trade_id(lambda listed, fill: listed.start == fill.contract.start)
        self._by_trade_id(lambda listed, fill: True)
        self._set_repeats_aside(by_id=True)
        self._by_delivery(lambda one, fill: same_terms(one, fill) and one.fee == fill.fee)
        self._by_delivery(same_terms)
        self._by_sums()
        self._by_shifts(market)
        self._set_repeats_aside(by_id=False)
        self._loosely(lambda one, fill: same_price(one, fill) and opposite_volume(one, fill))
        self._loosely(lambda one, fill: same_length(one, fill) and same_volume(one, fill))
        self._loosely(same_price)
        self._loosely(lambda one, fill: one.traded_at == fill.traded_at)

    def _loosely(self, alike: Likeness) -> None:
        def may_be(listed: ListedTrade, fill: Fill) -> bool:
            if fill.hand and fill.hand.is_entry:
                return not fill.hand.off_exchange and alike(listed, fill)
            # Two different ids from the same venue are two trades, however alike.
            return not (self._shares_ids and listed.trade_id) and alike(listed, fill)

        self._by_delivery(may_be)

    def _by_trade_id(self, alike: Likeness) -> None:
        self._pair(self._named, alike)

    def _named(self, listed: ListedTrade) -> list[Fill]:
        """Our own blotter's ids name a hand trade with a prefix."""
        name = venue_id(listed.trade_id.removeprefix("hand-"))
        return self._by_id.get(name, []) if listed.trade_id else []

    def _by_delivery(self, alike: Likeness, shift_ms: int = 0) -> None:
        self._pair(lambda each: self._near(each, shift_ms), alike)

    def _near(self, listed: ListedTrade, shift_ms: int) -> list[Fill]:
        fills = self._by_start.get(listed.start - shift_ms, [])
        return [fill for fill in fills if listed.segment in (None, fill.contract.segment)]

    def _by_shifts(self, market: Market) -> None:
        """The shift that explains the most rows goes first, since like trades often recur."""
        shifts = {shift for each in self.listed for shift in likely_shifts(market, each.start)}

        def explained(shift: int) -> int:
            return sum(any(same_terms(t, f) for f in self._near(t, shift)) for t in self.listed)

        for shift in sorted(sorted(shifts, key=abs), key=explained, reverse=True):
            self._by_delivery(same_terms, shift)

    def _pair(self, candidates: Callable[[ListedTrade], list[Fill]], alike: Likeness) -> None:
        left = []
        for listed in self.listed:
            if fill := next((each for each in candidates(listed) if alike(listed, each)), None):
                self._take(fill)
                self.pairs.append((listed, fill))
            else:
                left.append(listed)
        self.listed = left

    def _take(self, fill: Fill) -> None:
        self._by_start[fill.contract.start].remove(fill)
        self._by_id[known_id(fill)].remove(fill)

    def _by_sums(self) -> None:
        groups: defaultdict[object, list[ListedTrade]] = defaultdict(list)
        for each in self.listed:
            groups[each.start, each.end, each.price, each.volume.amount > 0].append(each)
        for rows in groups.values():
            one = rows[0]
            fills = [
                fill
                for fill in self._near(one, 0)
                if same_price(one, fill) and same_length(one, fill)
                if (fill.power_mw > 0) == (one.volume.amount > 0)
            ]
            if not fills:
                continue
            theirs = sum(listed_mwh(row, fills[0]) for row in rows)
            if abs(theirs - sum(map(energy_mwh, fills), Decimal(0))) <= MWH_ROUNDING:
                self.summed.append((rows, fills))
                for fill in fills:
                    self._take(fill)
        summed = {row for rows, _ in self.summed for row in rows}
        self.listed = [each for each in self.listed if each not in summed]

    def _set_repeats_aside(self, *, by_id: bool) -> None:
        def key(each: ListedTrade) -> object:
            return each.trade_id, each.start, each.end, each.volume, each.price, each.traded_at

        paired = {key(listed): (listed, fill) for listed, fill in self.pairs}
        left = []
        for each in self.listed:
            if key(each) in paired and (each.trade_id or not by_id):
                self.repeats.append((each, *paired[key(each)]))
            else:
                left.append(each)
        self.listed = left
