"""The area's public trades: from the WebSocket, and over REST for a time that it missed."""

import logging
from collections.abc import Iterable
from urllib.parse import quote

from counterpoise.adapters.ports import Clock, Emit
from counterpoise.adapters.venues.continuous.decoding import instant, timestamp
from counterpoise.adapters.venues.continuous.sequencing import RecentIds
from counterpoise.adapters.venues.powerbot.catalogue import AreaContracts
from counterpoise.adapters.venues.powerbot.gateway import PowerBotGateway
from counterpoise.adapters.venues.powerbot.rows import (
    AreaBooks,
    PublicDeal,
    PublicDeals,
    kilowatts,
    read_rows,
)
from counterpoise.market.errors import OperationError
from counterpoise.market.events import MarketTraded
from counterpoise.market.instants import HOUR, NEVER, SECOND, Instant

log = logging.getLogger(__name__)

_LONGEST_GAP_MS = HOUR
_REPORTED_WITHIN_MS = 10 * SECOND


class PublicTape:
    def __init__(
        self, gateway: PowerBotGateway, contracts: AreaContracts, clock: Clock, emit: Emit
    ) -> None:
        self._gateway = gateway
        self._contracts = contracts
        self._clock = clock
        self._emit = emit
        self._seen = RecentIds()
        # An earlier run may have recorded the trades before this.
        self._began_at = self._heard_at = clock()
        self._missed_from: Instant = NEVER

    def note_gap(self) -> None:
        self._missed_from = min(self._missed_from, self._heard_at - _REPORTED_WITHIN_MS)

    def on_trades(self, body: bytes, after_gap: bool) -> None:
        if after_gap:
            self.note_gap()
        self._heard_at = self._clock()
        for message in read_rows(body, PublicDeals):
            self._report(message.trades or ())

    async def catch_up(self) -> None:
        """A failure leaves the gap for next time: it is no reason to lose the books."""
        if self._missed_from == NEVER or not self._contracts.deliveries:
            return
        since = max(self._missed_from, self._began_at, self._clock() - _LONGEST_GAP_MS)
        self._missed_from, done = NEVER, False
        try:
            self._report(await self._read_since(since))
            done = True
        except OperationError as error:
            log.warning("Cannot read the public trades that were missed: %s", error)
        finally:
            if not done:
                self._missed_from = min(self._missed_from, since)

    async def _read_since(self, since: Instant) -> list[PublicDeal]:
        gateway, area = self._gateway, self._contracts.area
        listing = await gateway.row(f"{gateway.api}/orderbooks", AreaBooks, {"delivery_area": area})
        span = {
            "from_execution_time": timestamp(since),
            "to_execution_time": timestamp(self._clock() + 1),
        }
        trades = []
        for row in listing.contracts or ():
            if row.contract_id and instant(row.last_trade_time, 0) >= since:
                path = f"contract/{quote(row.contract_id, safe='')}/{area}/publictrades"
                url = f"{gateway.api}/{path}"
                trades += await gateway.pages(url, PublicDeal, span, lambda deal: deal.trade_id)
        return sorted(trades, key=lambda trade: instant(trade.exec_time, 0))

    def _report(self, trades: Iterable[PublicDeal]) -> None:
        contracts, now = self._contracts, self._clock()
        for trade in trades:
            contract = contracts.deliveries.get(trade.contract_id or "")
            lots = kilowatts(trade.quantity) // contracts.kw_per_lot
            if contract is None or trade.price is None or lots <= 0 or not self._counts(trade):
                continue
            if trade.trade_id is None or self._seen.add(trade.trade_id):
                ticks = round(trade.price * 100) // contracts.cents_per_tick
                self._emit(MarketTraded(now, contract, ticks, lots, instant(trade.exec_time, now)))

    def _counts(self, trade: PublicDeal) -> bool:
        """A trade inside one company shows no price that we could have had."""
        areas = {trade.buy_delivery_area, trade.sell_delivery_area}
        stands = trade.active is not False and trade.state in (None, "EXECUTED")
        return (
            stands and not trade.self_trade and (areas == {None} or self._contracts.area in areas)
        )
