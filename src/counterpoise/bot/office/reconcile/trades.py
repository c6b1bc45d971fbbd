"""Our fills against an exchange's list of trades."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal

from counterpoise.bot.office.books import Span, TradingBooks, energy_mwh
from counterpoise.bot.office.reconcile import pairing
from counterpoise.bot.office.reconcile.breaks import (
    ZERO,
    Break,
    BreakCause,
    Reconciliation,
    money_rounding,
    shifted,
    shown,
    versus,
)
from counterpoise.bot.office.reconcile.coverage import compared_span, overlaps
from counterpoise.bot.office.reconcile.pairing import TradePairing, listed_mwh, venue_id
from counterpoise.bot.office.reconcile.stated import StatedTable
from counterpoise.bot.office.reconcile.trade_list import ListedTrade, listed_trades, states_side
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, MINUTE, Instant, to_iso
from counterpoise.market.orders import Fill


class TradeComparison:
    def __init__(self, books: TradingBooks, stated: StatedTable, asked: Span) -> None:
        self._books, self._stated, self._market = books, stated, books.market
        rows = listed_trades(stated)
        self._span = span = compared_span(books, stated, [*map(self._delivery, rows)], asked)
        self._rows = [row for row in rows if overlaps(self._delivery(row), span)]
        # A shifted row's trade may lie outside the span.
        booked = list(books.trades((span[0] - DAY, span[1] + DAY)))
        self._reversed: defaultdict[Instant, list[Fill]] = defaultdict(list)
        for trade in booked:
            if not trade.stands:
                self._reversed[trade.fill.contract.start].append(trade.fill)
        self._cancelled = {venue_id(row.trade_id) for row in rows if row.cancelled} - {""}
        standing = [row for row in self._rows if not row.cancelled]
        self._pairing = TradePairing(standing, (t.fill for t in booked if t.stands), books.market)
        self._paired_by_terms = {_terms(fill): fill for _, fill in self._pairing.pairs}

    def result(self) -> Reconciliation:
        self._check_sign()
        found = self._pairing
        breaks = [each for pair in found.pairs for each in self._differences(*pair)]
        for rows, fills in found.summed:
            breaks += self._fees(rows, fills)
        for row, original, fill in found.repeats:
            money = -listed_mwh(row, fill) * row.price - (row.fee or 0)
            detail = f"repeats row {original.row}"
            breaks.append(
                Break(row.start, BreakCause.DUPLICATE, money, detail, row.row, row.trade_id)
            )
        breaks += map(self._not_in_books, found.listed)
        breaks += map(self._not_in_file, self._expected(found.fills))
        stated = self._stated
        return Reconciliation(stated.kind, self._span, len(self._rows), breaks, stated.notes)

    def _delivery(self, row: ListedTrade) -> Span:
        return row.start, row.end or row.start + self._market.calendar.period_ms

    def _check_sign(self) -> None:
        """Volumes are read with our sign, unless the file gives reason to doubt that."""
        if states_side(self._stated) or self._stated.terms.volume_sign:
            return
        pairs = self._pairing.pairs
        against = sum((row.volume.amount > 0) != (fill.power_mw > 0) for row, fill in pairs)
        unsigned = all(row.volume.amount > 0 for row in self._rows)
        if 2 * against > len(pairs) or (unsigned and against):
            raise InputError(
                f"Does a positive volume in {self._stated.table.place} mean that we bought, or "
                f"that we sold? It does not say, and read as bought, {against:,} of {len(pairs):,} "
                "trades are on the other side from ours. Give --positive bought or --positive "
                "sold, or add a column of sides."
            )

    def _differences(self, row: ListedTrade, fill: Fill) -> Iterator[Break]:
        start, theirs, ours = fill.contract.start, listed_mwh(row, fill), energy_mwh(fill)
        earlier = self._was_booked(row)
        history = ": the file has its terms from before a revision" if earlier else ""

        def found(cause: BreakCause, money: Decimal, detail: str) -> Break:
            return Break(start, cause, money, detail, row.row, fill.trade_id)

        if row.start != start:
            yield shifted(start, row.start - start, row.row, fill.trade_id)
        if row.end and not pairing.same_length(row, fill):
            minutes = Decimal(row.end - row.start), Decimal(fill.contract.duration_ms)
            detail = versus(minutes[0] / MINUTE, minutes[1] / MINUTE, " minutes")
            yield found(BreakCause.PERIOD, (ours - theirs) * fill.price, detail)
        elif (theirs > 0) != (ours > 0):
            detail = f"{_side(theirs)} in the file, {_side(ours)} in our books"
            yield found(BreakCause.SIGN, (ours - theirs) * fill.price, detail)
        elif not pairing.same_volume(row, fill):
            detail = versus(theirs, ours, " MWh") + history + self._unit_hint(row, fill)
            yield found(BreakCause.VOLUME, (ours - theirs) * fill.price, detail)
        if not pairing.same_price(row, fill):
            cause = BreakCause.REVISED_PRICE if earlier else BreakCause.PRICE
            money = theirs * (fill.price - row.price)
            yield found(cause, money, versus(row.price, fill.price) + history)
        yield from self._fees([row], [fill])

    def _unit_hint(self, row: ListedTrade, fill: Fill) -> str:
        swapped = row.volume.amount == (fill.power_mw if row.volume.is_energy else energy_mwh(fill))
        return ": MW may have been taken for MWh" if swapped else ""

    def _fees(self, rows: Sequence[ListedTrade], fills: Sequence[Fill]) -> Iterator[Break]:
        if fees := [row.fee for row in rows if row.fee is not None]:
            theirs, ours = sum(fees, ZERO), sum((fill.fee for fill in fills), ZERO)
            if abs(theirs - ours) > money_rounding(self._market) * len(fees):
                fill, detail = fills[0], versus(theirs, ours)
                start, money = fill.contract.start, ours - theirs
                yield Break(start, BreakCause.FEES, money, detail, rows[0].row, fill.trade_id)

    def _was_booked(self, row: ListedTrade) -> bool:
        return any(pairing.same_terms(row, fill) for fill in self._reversed.get(row.start, ()))

    def _not_in_books(self, row: ListedTrade) -> Break:
        start, end = self._delivery(row)
        mwh = row.volume.mwh(end - start)
        detail = f"{_side(mwh)} at {shown(row.price)}"
        if self._was_booked(row):
            detail += ": we booked it, and then reversed it"
        elif (row.traded_at or 0) > self._books.now:
            detail += f": our books end at {to_iso(self._books.now)}"
        money = -mwh * row.price - (row.fee or 0)
        return Break(start, BreakCause.NOT_IN_BOOKS, money, detail, row.row, row.trade_id)

    def _not_in_file(self, fill: Fill) -> Break:
        mwh = energy_mwh(fill)
        cause, detail = BreakCause.NOT_IN_FILE, f"{_side(mwh)} at {shown(fill.price)}"
        entered = fill.hand if fill.hand and fill.hand.is_entry else None
        if entered:
            detail += f", entered by {entered.trader}"
        twin = self._paired_by_terms.get(_terms(fill))
        if pairing.known_id(fill) in self._cancelled:
            detail += ": the file says that it was cancelled"
        elif twin and (entered or twin.traded_at == fill.traded_at):
            cause, detail = BreakCause.DUPLICATE, f"{detail}: we also have it as {twin.trade_id}"
        money = mwh * fill.price + fill.fee
        return Break(fill.contract.start, cause, money, detail, None, fill.trade_id)

    def _expected(self, unpaired: Sequence[Fill]) -> list[Fill]:
        """Those that a file of this span, these sessions and these days of trading should list."""
        found, day_of, (start, end) = self._pairing, self._market.calendar.day_of, self._span
        paired = [fill for _, fill in found.pairs] + [fills[0] for _, fills in found.summed]
        shifts = sorted((row.start, row.start - fill.contract.start) for row, fill in found.pairs)
        moved = [shift for _, shift in shifts if shift]
        if 2 * len(moved) > len(self._rows) and not self._stated.terms.span_given:
            # The whole file is shifted, and so is the span that it covers.
            start, end = start - moved[0], end - moved[-1]
        inside = [fill for fill in unpaired if start <= fill.contract.start < end]
        segments = {row.segment for row in self._rows if row.segment}
        segments |= {fill.contract.segment for fill in paired}
        days = [day_of(row.traded_at) for row in self._rows if row.traded_at]
        first, last = min(days, default=None), max(days, default=None)
        every_day = self._stated.terms.span_given
        expected = [
            fill
            for fill in inside
            if not (fill.hand and fill.hand.off_exchange)
            if not segments or fill.contract.segment in segments
            if every_day or not first or not last or first <= day_of(fill.traded_at) <= last
        ]
        if others := len(inside) - len(expected):
            self._stated.notes.append(
                f"Not compared: {others:,} of our trades, made off the exchange, or in sessions or "
                "on days of trading that the file does not have."
            )
        whole_days = self._books.span(day_of(start), day_of(end - 1))
        beside = sum(
            whole_days[0] <= fill.contract.start < whole_days[1]
            and not start <= fill.contract.start < end
            and fill.contract.segment in segments
            for fill in unpaired
        )
        if beside:
            self._stated.notes.append(
                f"Not compared: {beside:,} of our trades on the same days, before the file's first "
                "delivery or after its last. If it covers whole days, give --from and --to."
            )
        return expected


def _side(mwh: Decimal) -> str:
    return f"{'bought' if mwh > 0 else 'sold'} {shown(abs(mwh))} MWh"


def _terms(fill: Fill) -> object:
    return fill.contract, fill.power_mw, fill.price
