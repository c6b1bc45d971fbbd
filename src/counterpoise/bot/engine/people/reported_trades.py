"""Takes a trade that the exchange reports and the bot did not make, and decides whose it is."""

from collections.abc import Callable, Iterable
from decimal import Decimal

from msgspec.structs import replace

from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.corrections import Corrections
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.people import matching
from counterpoise.bot.engine.positions import Positions
from counterpoise.market.instants import Instant, to_iso
from counterpoise.market.orders import Fill, HandMark, Purpose, Segment, exact

UNANNOUNCED_TRADE = "unannounced_trade"
OVER_LIMIT = "over_limit"


class ReportedTrades:
    def __init__(
        self,
        mandate: Mandate,
        ledger: Ledger,
        corrections: Corrections,
        positions: Positions,
        outbox: Outbox,
        unwanted_mwh: Callable[[Instant], float | None],
        make_room: Callable[[], None],
    ) -> None:
        """`unwanted_mwh` is the imbalance that the bot would cut, or None if it cannot tell.

        `make_room` cancels the bot's orders that no longer fit within the limits.
        """
        self._mandate = mandate
        self._calendar = mandate.market.calendar
        self._ledger = ledger
        self._corrections = corrections
        self._positions = positions
        self._outbox = outbox
        self._unwanted_mwh = unwanted_mwh
        self._make_room = make_room
        self._alerted: set[Instant] = set()
        self._knows_output = not mandate.meters

    def start(self) -> None:
        """A stopped bot has no forecast of output, so it could not judge what was entered."""
        self._knows_output = True
        now, fills = self._outbox.now, self._ledger.fills
        standing = (fill for key, fill in fills.items() if key not in self._ledger.cancelled)
        if ahead := [fill for fill in standing if fill.hand and fill.contract.end > now]:
            self.check_limits(ahead)

    def book(self, fill: Fill) -> None:
        standing = self._ledger.account(self._calendar.floor(fill.contract.start)).fills
        entry = matching.entry_for(fill, standing)
        if entry and entry.hand:
            if rest := matching.rest_of(entry, [fill]):
                self._corrections.restate(rest)
            else:
                self._ledger.reverse(entry.contract.segment, entry.trade_id)
            self._ledger.book(replace(fill, hand=replace(entry.hand, is_entry=False)))
            return
        twins = [e for e in standing if matching.is_entry(e) and matching.is_alike(e, fill)]
        fill = replace(fill, hand=self._mark(fill))
        if self._ledger.book(fill) and (fill.hand or twins):
            self._alert(fill, twins)
            self.check_limits([fill])

    def check_limits(self, fills: Iterable[Fill]) -> str:
        """A trade that is done cannot be refused. Returns the alert's text, after a space."""
        if not self._knows_output:
            return ""
        self._make_room()
        now, step = self._outbox.now, self._calendar.period_ms
        limit = self._mandate.position_limit_mwh(Segment.INTRADAY)
        held = self._positions.undelivered(now)
        exposures = {period: abs(self._positions.at(period).imbalance_mwh) for period in held}
        periods = {period for fill in fills for period in fill.contract.periods(step)}
        over = [p for p in sorted(periods) if exposures.get(p, 0) > limit + 1e-9]
        over = [period for period in over if self._is_worsened_by_hand(period)]
        gross, total = self._mandate.limits.gross_mwh, sum(exposures.values())
        if over:
            more = f", and {len(over) - 1} more periods" if len(over) > 1 else ""
            breach = f"{exposures[over[0]]:g} MWh at {to_iso(over[0])}{more}, over the position "
            breach += f"limit of {limit:g} MWh"
        elif gross is not None and total > gross + 1e-9 and periods & exposures.keys():
            breach = f"{total:g} MWh in all, over the gross limit of {gross:g} MWh"
        else:
            return ""
        message = f"With hand trades, the exposure is {breach}. The bot will not add to it."
        self._outbox.alert(OVER_LIMIT, message)
        return f" {message}"

    def _is_worsened_by_hand(self, period: Instant) -> bool:
        """Output that waits for its auction is beyond the limit with no help from anyone."""
        by_hand = sum(f.power_mw for f in self._ledger.account(period).fills if not f.order_id)
        return float(by_hand) * self._positions.at(period).imbalance_mwh > 0

    def _mark(self, fill: Fill) -> HandMark | None:
        rule = self._mandate.unannounced_trades
        if rule == "hedge" or not fill.power_mw:
            return None
        hedge_mw = Decimal(0) if rule == "own" else self._hedge_mw(fill)
        return HandMark(Purpose.UNSTATED, hedge_mw=hedge_mw)

    def _hedge_mw(self, fill: Fill) -> Decimal:
        """As much as the bot wanted to trade itself, so that it neither undoes nor repeats it."""
        size_mw, side = abs(fill.power_mw), 1 if fill.power_mw > 0 else -1
        periods = fill.contract.periods(self._calendar.period_ms)
        unwanted = [mwh for mwh in map(self._unwanted_mwh, periods) if mwh is not None]
        if fill.contract.segment is Segment.DAY_AHEAD or len(unwanted) < len(periods):
            return size_mw
        # Whoever bought unannounced, and now sells, is closing that position.
        others = filter(matching.is_unannounced, self._ledger.account(periods[0]).fills)
        closing_mw = max(-side * sum(other.own_mw for other in others), 0)
        wanted_mw = exact(-side * sum(unwanted) / len(unwanted) / self._calendar.period_hours)
        return max(min(size_mw - closing_mw, wanted_mw), Decimal(0))

    def _alert(self, fill: Fill, twins: list[Fill]) -> None:
        """Once for a period, unless the trade may have been counted twice."""
        now, start = self._outbox.now, fill.contract.start
        self._alerted = {period for period in self._alerted if period > now}
        if not twins and (start <= now or start in self._alerted):
            return
        self._alerted.add(start)
        own_mw = abs(fill.own_mw)
        said = (
            f"Trade {fill.trade_id} is not the bot's: {matching.describe_trade(fill)}. The bot "
            f"builds on {float(abs(fill.power_mw) - own_mw):g} MW of it as a hedge, and leaves "
            f"{float(own_mw):g} MW alone. Say whose it is with `poise trade add --id`."
        )
        if twins and twins[0].hand:
            said += (
                f" If it is {twins[0].hand.reference}, which was entered on other terms, it now "
                "counts twice: cancel that entry."
            )
        self._outbox.alert(UNANNOUNCED_TRADE, said)
