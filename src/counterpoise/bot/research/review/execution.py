"""Each fill against the price at its decision, and against the quote shortly afterwards."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from counterpoise.bot.reports.page import Section
from counterpoise.bot.reports.result_files import FILL_COLUMNS, ReportSupplement, fill_cells
from counterpoise.bot.reports.statistics import ratio
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from counterpoise.bot.research.review.decisions import DecisionPrice, DecisionRecord
from counterpoise.market.book import Books
from counterpoise.market.events import BookEvent, MarketTraded
from counterpoise.market.instants import HOUR, MINUTE, to_iso
from counterpoise.market.orders import Fill, Segment
from counterpoise.market.rules import Market
from counterpoise.market.tape import TradeTape, is_usable

_MINUTES_AFTER = (1, 5)
_MEASURES = {
    "at_decision": "The price at its decision",
    **{f"after_{minutes}m": f"The quote {minutes} min later" for minutes in _MINUTES_AFTER},
}


class ReviewedFill(NamedTuple):
    fill: Fill
    decision: DecisionPrice | None
    later: list[float | None]
    """The mid price at each of `_MINUTES_AFTER`."""

    @property
    def mwh(self) -> float:
        return abs(float(self.fill.power_mw)) * self.fill.contract.duration_ms / HOUR

    @property
    def prices(self) -> list[float | None]:
        return [self.decision.price if self.decision else None, *self.later]

    def gain_per_mwh(self, price: float | None) -> float | None:
        """Positive if we bought below this price, or sold above it. Fees are left out."""
        if price is None:
            return None
        return math.copysign(1, self.fill.power_mw) * (price - float(self.fill.price))


def review_fills(
    fills: Sequence[Fill], decisions: DecisionRecord, events: Iterable[BookEvent], market: Market
) -> list[ReviewedFill]:
    """`events` are the market's, in time order, from before the first fill."""
    step = market.calendar.period_ms
    reviewed = [
        ReviewedFill(fill, decisions.price_at(fill.order_id, step), [None] * len(_MINUTES_AFTER))
        for fill in fills
    ]
    _add_later_quotes(reviewed, iter(events), market)
    return reviewed


def _add_later_quotes(
    reviewed: Sequence[ReviewedFill], events: Iterator[BookEvent], market: Market
) -> None:
    """Where the gate closes sooner, the last quote before it stands in."""
    wanted = sorted(
        (at, row, column)
        for row, (fill, _, _) in enumerate(reviewed)
        if fill.contract.segment is Segment.INTRADAY
        for last in [fill.contract.start - market.gate_closure_ms - 1]
        for column, minutes in enumerate(_MINUTES_AFTER)
        if (at := min(fill.traded_at + minutes * MINUTE, last)) > fill.traded_at
    )
    books, tape = Books(), TradeTape(half_spread_ticks=0)
    event = next(events, None) if wanted else None
    for at, row, column in wanted:
        while event and event.at <= at:
            if not isinstance(event, MarketTraded):
                books.apply(event)
            elif is_usable(event, market):
                tape.add(event)
            event = next(events, None)
        contract = reviewed[row].fill.contract
        book = books.get(contract) or tape.get(contract)
        if book and book.mid_ticks is not None:
            reviewed[row].later[column] = book.mid_ticks * float(market.tick)
        books.forget(at)
        tape.forget(at)


def execution_supplement(reviewed: Sequence[ReviewedFill], currency: str) -> ReportSupplement:
    ours = [each for each in reviewed if each.decision]
    measures = {name: _measure(ours, column) for column, name in enumerate(_MEASURES)}
    rows = [[_MEASURES[name], *figures.values()] for name, figures in measures.items()]
    note = "A gain is a purchase below that price or a sale above it, before fees."
    if any(each.decision and each.decision.basis == "forecast" for each in ours):
        note += " A fill at the index has no quote, so it is set against the index's forecast."
    table = ReportTable(
        [
            "Against",
            ReportColumn("Fills", ",.0f"),
            ReportColumn("MWh", ",.1f"),
            ReportColumn(f"Gain, {currency}", ",.0f"),
            ReportColumn("Per MWh"),
        ],
        rows,
        f"The bot's {len(ours):,} fills",
        f"{note} A row counts the fills whose price is on record; execution.csv lists each one.",
    )
    priced = any(figures["fills"] for figures in measures.values())
    unpriced = f"None of the bot's {len(ours):,} fills has a quote on record to be set against."
    return ReportSupplement(
        {"execution": {"fills": len(ours), **measures}},
        [Section("Execution", [table if priced else unpriced])] * bool(len(ours)),
        {"execution.csv": _csv(reviewed)},
    )


def _measure(reviewed: Sequence[ReviewedFill], column: int) -> dict[str, float | None]:
    gains = [(each.mwh, each.gain_per_mwh(each.prices[column])) for each in reviewed]
    known = [(mwh, mwh * gain) for mwh, gain in gains if gain is not None]
    mwh, gain = math.fsum(mwh for mwh, _ in known), math.fsum(gain for _, gain in known)
    return {
        "fills": len(known),
        "mwh": mwh,
        "gain": gain if known else None,
        "gain_per_mwh": ratio(gain, mwh),
    }


def _csv(reviewed: Sequence[ReviewedFill]) -> Iterator[str]:
    measured = (f"{part}_{name}" for name in _MEASURES for part in ("price", "gain_per_mwh"))
    yield ",".join((*FILL_COLUMNS, "decided_at", "decision_basis", *measured)) + "\n"
    for each in reviewed:
        decided = (to_iso(each.decision.at), each.decision.basis) if each.decision else ("", "")
        amounts = (amount for price in each.prices for amount in (price, each.gain_per_mwh(price)))
        texts = ("" if amount is None else str(round(amount, 6) + 0.0) for amount in amounts)
        yield ",".join((*fill_cells(each.fill), *decided, *texts)) + "\n"
