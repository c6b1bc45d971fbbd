"""Alerts on a position that is unknown, or that its owner may not mean to have."""

from datetime import date

from counterpoise.bot.engine.contracted import Contracted
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.positions import Positions
from counterpoise.market.instants import Instant, to_iso
from counterpoise.market.orders import Segment

UNKNOWN_POSITION = "unknown_position"
ALL_INTRADAY = "all_intraday"

ALL_INTRADAY_ADVICE = (
    "The config has an asset and no [day_ahead], so the bot trades all of the asset's output "
    "intraday. Any that is already traded elsewhere would be traded twice. Give that energy as "
    "contracted_mwh, or set intraday_only = true at the top of the config if this is meant."
)


class PositionAlerts:
    def __init__(
        self, mandate: Mandate, outbox: Outbox, positions: Positions, contracted: Contracted
    ) -> None:
        self._mandate = mandate
        self._outbox = outbox
        self._positions = positions
        self._contracted = contracted
        self._reported: set[Instant] = set()
        """The unknown periods that an alert has named."""
        self._unstated = (
            mandate.asset is not None
            and bool(mandate.segments)
            and Segment.DAY_AHEAD not in mandate.segments
            and not mandate.intraday_only
        )
        self._day_checked: date | None = None
        self._warned = False

    def check(self) -> None:
        self._check_unknown()
        if self._unstated:
            self._check_all_intraday()

    def _check_unknown(self) -> None:
        doubts = self._positions.unknown(self._outbox.now)
        fresh = [period for period in doubts if period not in self._reported]
        self._reported = set(doubts)
        if fresh:
            end = fresh[-1] + self._mandate.market.calendar.period_ms
            self._outbox.alert(
                UNKNOWN_POSITION,
                f"Standing aside in {len(fresh)} of the periods from {to_iso(fresh[0])} to "
                f"{to_iso(end)}: {doubts[fresh[0]]}. Say what was bought or sold for them "
                "elsewhere, even if that is nothing, with `poise contracted`.",
            )

    def _check_all_intraday(self) -> None:
        """Once, and again if contracted_mwh is given for a while and then dries up."""
        market = self._mandate.market
        first = max(self._outbox.now + market.gate_closure_ms, self._mandate.start)
        day = market.auction.delivery_day(first)
        if day == self._day_checked or first >= self._mandate.end:
            return
        self._day_checked = day
        periods = range(*market.auction.delivery_span(day), market.calendar.period_ms)
        untold = all(self._contracted.told(period) is None for period in periods)
        if untold and not self._warned:
            self._outbox.alert(ALL_INTRADAY, ALL_INTRADAY_ADVICE)
        self._warned = untold
