"""Our settled periods against a settlement statement."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from counterpoise.bot.engine.facts import PeriodSettled
from counterpoise.bot.office.books import PeriodBook, Span, TradingBooks, energy_mwh
from counterpoise.bot.office.reconcile.breaks import (
    MWH_ROUNDING,
    PRICE_ROUNDING,
    ZERO,
    Break,
    BreakCause,
    Reconciliation,
    likely_shifts,
    money_rounding,
    shifted,
    shown,
    versus,
)
from counterpoise.bot.office.reconcile.coverage import compared_span
from counterpoise.bot.office.reconcile.stated import StatedTable
from counterpoise.bot.office.reconcile.statement import (
    StatedPeriod,
    stated_periods,
    states_direction,
)
from counterpoise.bot.reports.revisions import settled_price
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, Instant, to_iso
from counterpoise.market.orders import exact

_Finding = tuple[BreakCause, Decimal, str]


class SettlementComparison:
    def __init__(self, books: TradingBooks, stated: StatedTable, asked: Span) -> None:
        self._stated, self._market = stated, books.market
        self._penny, self._step = money_rounding(books.market), books.market.calendar.period_ms
        rows = stated_periods(stated)
        covered = [(row.start, row.start + self._step) for row in rows]
        self._span = start, end = compared_span(books, stated, covered, asked)
        self._rows = [row for row in rows if start <= row.start < end]
        self._books = {book.start: book for book in books.periods((start - DAY, end + DAY))}

    def result(self) -> Reconciliation:
        shift = self._common_shift()
        self._check_signs(shift)
        breaks, seen = [], dict[Instant, StatedPeriod]()
        for row in self._rows:
            start = self._period_of(row, shift)
            if first := seen.get(start):
                verb = "repeats" if first.figures == row.figures else "gives other figures than"
                detail = f"{verb} row {first.row}, for the same period"
                breaks.append(Break(start, BreakCause.DUPLICATE, _cash(row), detail, row.row))
                continue
            seen[start] = row
            if start != row.start:
                breaks.append(shifted(start, row.start - start, row.row))
            breaks += [Break(start, *finding, row.row) for finding in self._findings(row, start)]
        for start in range(self._span[0] - shift, self._span[1] - shift, self._step):
            if start not in seen and (ours := self._settled(start)) and ours.imbalance_mwh:
                detail = f"we settled {shown(ours.imbalance_mwh)} MWh"
                breaks.append(Break(start, BreakCause.NOT_IN_FILE, -ours.imbalance_cash, detail))
        stated = self._stated
        return Reconciliation(stated.kind, self._span, len(self._rows), breaks, stated.notes)

    def _settled(self, start: Instant) -> PeriodSettled | None:
        book = self._books.get(start)
        return book.settled if book else None

    def _fits(self, row: StatedPeriod, start: Instant) -> bool:
        ours = self._settled(start)
        return ours is not None and not any(self._differences(row, PeriodBook(start, [], [ours])))

    def _shift_of(self, row: StatedPeriod) -> int | None:
        """None for a row that fits nowhere, or that is empty and so would fit anywhere."""
        if not row.is_empty:
            if self._fits(row, row.start):
                return 0
            shifts = likely_shifts(self._market, row.start)
            return next((shift for shift in shifts if self._fits(row, row.start - shift)), None)
        return None

    def _common_shift(self) -> int:
        """One that most rows have. A few may fit elsewhere by chance."""
        shifts = Counter(self._shift_of(row) for row in self._rows if not row.is_empty)
        shift, count = (shifts.most_common(1) or [(0, 0)])[0]
        return shift if shift and 2 * count > shifts.total() else 0

    def _period_of(self, row: StatedPeriod, common_shift: int) -> Instant:
        """A zone's offset may change within the file, so some rows have a shift of their own."""
        if self._fits(row, row.start - common_shift):
            return row.start - common_shift
        own = self._shift_of(row)
        return row.start - (common_shift if own is None else own)

    def _check_signs(self, shift: int) -> None:
        """Figures are read with our signs, unless most of them then point the other way."""
        terms, place = self._stated.terms, self._stated.table.place
        pairs = [(row, ours) for row in self._rows if (ours := self._settled(row.start - shift))]
        volumes = [(row.imbalance_mwh, ours.imbalance_mwh) for row, ours in pairs]
        if not terms.volume_sign and not states_direction(self._stated) and _opposed(volumes):
            raise InputError(
                f"Does a positive imbalance in {place} mean that we were long, or short? It does "
                "not say, and read as long, it goes against our books. Give --positive long or "
                "--positive short, or add a column of directions."
            )
        amounts = [(row.amount, ours.imbalance_cash) for row, ours in pairs]
        if not terms.amount_sign and _opposed(amounts):
            raise InputError(
                f"Is a positive amount in {place} received by us, or paid? As read, the amounts "
                "go against our books. Give --amounts received or --amounts paid."
            )

    def _findings(self, row: StatedPeriod, start: Instant) -> Iterator[_Finding]:
        if self._settled(start):
            yield from self._differences(row, self._books[start])
        elif not row.is_empty:
            yield BreakCause.NOT_IN_BOOKS, _cash(row), "we have not settled this period"

    def _differences(self, row: StatedPeriod, book: PeriodBook) -> Iterator[_Finding]:
        """Their money adds up to the statement's amount less ours."""
        ours = book.settlements[-1]
        our_price = settled_price(ours)
        mwh = ours.imbalance_mwh if row.imbalance_mwh is None else row.imbalance_mwh
        meter_mwh = ZERO if row.meter_mwh is None else row.meter_mwh - ours.output_mwh
        if row.imbalance_mwh is None and abs(meter_mwh) > MWH_ROUNDING:
            mwh += meter_mwh
        price = row.price
        if price is None and row.amount is not None and mwh:
            price = row.amount / mwh
        if our_price is None:
            our_price = price or ZERO
        found: list[_Finding] = []
        if max(abs(mwh - ours.imbalance_mwh), abs(meter_mwh)) > MWH_ROUNDING:
            cause, detail = self._volume_cause(row, book, mwh)
            found.append((cause, (mwh - ours.imbalance_mwh) * our_price, detail))
        # An amount may have been worked out before its volume and its price were rounded.
        slack = self._penny + MWH_ROUNDING * abs(our_price)
        if price is not None and mwh and not self._same_price(row, ours, our_price, mwh, slack):
            cause, detail = self._price_cause(book, price, our_price)
            found.append((cause, mwh * (price - our_price), detail))
        if row.amount is not None:
            rest = row.amount - ours.imbalance_cash - sum(money for _, money, _ in found)
            own_sum = mwh * (our_price if price is None else price)
            if found and abs(rest) <= slack + PRICE_ROUNDING * abs(mwh):
                found[-1] = found[-1][0], found[-1][1] + rest, found[-1][2]
            elif abs(rest) > self._penny and (found or abs(row.amount - own_sum) > self._penny):
                flipped = abs(row.amount + ours.imbalance_cash) <= self._penny
                cause = BreakCause.SIGN if flipped else BreakCause.AMOUNT
                found.append((cause, rest, versus(row.amount, ours.imbalance_cash)))
        yield from found
        if row.fees is not None and abs(abs(row.fees) - ours.fees) > self._penny:
            yield BreakCause.FEES, ours.fees - abs(row.fees), versus(abs(row.fees), ours.fees)

    def _same_price(
        self, row: StatedPeriod, ours: PeriodSettled, price: Decimal, mwh: Decimal, slack: Decimal
    ) -> bool:
        if row.price is None:
            exactly = row.imbalance_mwh is None or mwh == ours.imbalance_mwh
            return abs((row.amount or ZERO) - mwh * price) <= (self._penny if exactly else slack)
        if abs(row.price - price) <= PRICE_ROUNDING:
            return True
        # A band, or a paper run's own impact, sets our price apart from the published one.
        agreed = row.amount is None or abs(row.amount - mwh * price) <= slack
        return agreed and _is_published(row.price, ours)

    def _volume_cause(
        self, row: StatedPeriod, book: PeriodBook, mwh: Decimal
    ) -> tuple[BreakCause, str]:
        ours = book.settlements[-1]
        gap, detail = mwh - ours.imbalance_mwh, versus(mwh, ours.imbalance_mwh, " MWh")
        for earlier in book.settlements[:-1]:
            remetered = earlier.output_mwh != ours.output_mwh
            if remetered and abs(mwh - earlier.imbalance_mwh) <= MWH_ROUNDING:
                return BreakCause.REVISED_METER, f"{detail}: {_superseded(earlier)}"
        if row.meter_mwh is not None and abs(row.meter_mwh - ours.output_mwh) > MWH_ROUNDING:
            metered = versus(row.meter_mwh, ours.output_mwh, " MWh")
            return BreakCause.METER, f"metered {metered}: it may have been revised"
        if abs(mwh + ours.imbalance_mwh) <= MWH_ROUNDING:
            return BreakCause.SIGN, detail
        for fill in book.fills:
            if abs(gap + energy_mwh(fill, self._step)) <= MWH_ROUNDING:
                return BreakCause.VOLUME, f"{detail}: it lacks just our trade {fill.trade_id}"
        unseen_meter = ours.assets and row.meter_mwh is None
        return BreakCause.VOLUME, detail + (
            ": a meter may have been revised" if unseen_meter else ""
        )

    def _price_cause(
        self, book: PeriodBook, price: Decimal, our_price: Decimal
    ) -> tuple[BreakCause, str]:
        detail = versus(price, our_price)
        if _is_published(price, book.settlements[-1]):
            return BreakCause.PRICE, f"{detail}: ours is after a band or our simulated impact"
        for earlier in book.settlements[:-1]:
            then = settled_price(earlier)
            if _is_published(price, earlier) or (then and abs(price - then) <= PRICE_ROUNDING):
                return BreakCause.REVISED_PRICE, f"{detail}: {_superseded(earlier)}"
        return BreakCause.PRICE, f"{detail}: it may have been revised"


def _superseded(earlier: PeriodSettled) -> str:
    return f"the file has our figure of {to_iso(earlier.at)}, which was revised"


def _is_published(price: Decimal, settled: PeriodSettled) -> bool:
    published = (
        settled.values[name] for name in series.SETTLEMENT_PRICES if name in settled.values
    )
    return any(abs(price - exact(each)) <= PRICE_ROUNDING for each in published)


def _cash(row: StatedPeriod) -> Decimal:
    return (row.imbalance_mwh or ZERO) * (row.price or ZERO) if row.amount is None else row.amount


def _opposed(pairs: list[tuple[Decimal | None, Decimal]]) -> bool:
    """Whether the file's signs are mostly the other way, or it seems to have none."""
    given = [(theirs, ours) for theirs, ours in pairs if theirs and ours]
    against = sum(abs(theirs + ours) < abs(ours) / 100 for theirs, ours in given)
    unsigned = all(theirs > 0 for theirs, _ in given)
    return 2 * against > len(given) or (unsigned and against > 0)
