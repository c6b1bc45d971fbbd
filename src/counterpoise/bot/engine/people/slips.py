"""What makes a hand trade impossible, and what makes it look like a slip of the keyboard."""

from collections.abc import Callable, Iterator
from datetime import timedelta

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.market.instants import HOUR, MINUTE, Instant, to_iso
from counterpoise.market.orders import Contract, Fill

_LONGEST_HOURS = 25
_LARGEST = 10**9
_SIZES = 2
_PRICE_RATIO = 20
"""A spike may be ten times the usual price. A slip of the unit is a thousand times."""
_CLOCK_SLACK_MS = 5 * MINUTE


class Slips:
    def __init__(self, mandate: Mandate, usual_price: Callable[[Contract], float | None]) -> None:
        self._mandate = mandate
        self._market = mandate.market
        self._usual_price = usual_price

    def fault(self, fill: Fill, ledger_since: Instant) -> str | None:
        """What no confirmation can mend."""
        contract, step = fill.contract, self._market.calendar.period_ms
        amounts = (fill.power_mw, fill.price, fill.fee)
        if not all(each.is_finite() and abs(each) < _LARGEST for each in amounts):
            return "its volume, price and fee must be ordinary numbers"
        if not fill.power_mw:
            return "it has no volume"
        if contract.start % step or contract.end % step:
            return f"it must start and end on the edges of {step // MINUTE}-minute periods"
        if not 0 < contract.duration_ms <= _LONGEST_HOURS * HOUR:
            return "it must end after its start, and within a day. Enter a longer one day by day"
        if contract.start < ledger_since:
            return f"the bot's books begin at {to_iso(ledger_since)}. Check the day"
        if contract.end > self._mandate.end:
            return f"the bot's books end at {to_iso(self._mandate.end)}. Check the day"
        return None

    def doubts(self, fill: Fill, now: Instant) -> list[str]:
        return [*self._of_volume(fill), *self._of_price(fill), *self._of_times(fill, now)]

    def _of_volume(self, fill: Fill) -> Iterator[str]:
        mandate, size_mw = self._mandate, abs(fill.power_mw)
        most_mw = _SIZES * (mandate.capacity_mw + max(mandate.limits.position_mw, 1))
        if size_mw > most_mw:
            yield f"over {most_mw:g} MW is large for this portfolio (is it in kW?)"
        elif size_mw < self._market.lot_mw:
            yield f"it is under one lot of {self._market.lot_mw} MW (is it in GW?)"

    def _of_price(self, fill: Fill) -> Iterator[str]:
        price, (lowest, highest) = float(fill.price), self._market.price_range
        usual = self._usual_price(fill.contract)
        # Prices near zero are ordinary, so the market's own range gives the least scale.
        least = highest / 1000
        scale = max(abs(usual or 0), least)
        if not lowest <= price <= highest:
            yield f"the price is outside the market's range, {lowest:g} to {highest:g}"
        elif usual is None:
            if 0 < abs(price) < scale / _PRICE_RATIO:
                yield "the price is very low for a MWh (is it per kWh?)"
        elif abs(price - usual) > least and not (
            abs(usual) / _PRICE_RATIO <= abs(price) <= scale * _PRICE_RATIO
        ):
            yield f"the market is near {usual:,.2f} per MWh"

    def _of_times(self, fill: Fill, now: Instant) -> Iterator[str]:
        contract, auction = fill.contract, self._market.auction
        tomorrow = auction.delivery_day(now) + timedelta(days=1)
        if contract.start <= now:
            how = "is over" if contract.end <= now else "has begun"
            yield f"its delivery {how}, since it is now {to_iso(now)}"
        elif auction.delivery_day(contract.start) > tomorrow:
            yield f"it delivers later than tomorrow, and it is now {to_iso(now)}"
        if fill.traded_at > now + _CLOCK_SLACK_MS:
            yield f"it is traded in the future, at {to_iso(fill.traded_at)}"
