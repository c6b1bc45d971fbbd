"""The portfolio's trades in our area, whoever made them, as fills."""

import itertools
from collections.abc import Iterable, Iterator
from decimal import Decimal

from msgspec.structs import replace

from counterpoise.adapters.ports import Emit
from counterpoise.adapters.venues.continuous.decoding import instant
from counterpoise.adapters.venues.continuous.trade_record import TradeRecord
from counterpoise.adapters.venues.powerbot.catalogue import AreaContracts
from counterpoise.adapters.venues.powerbot.requests import tag_in
from counterpoise.adapters.venues.powerbot.rows import GatewayTrade
from counterpoise.adapters.venues.powerbot.settings import PowerBotSettings
from counterpoise.market.events import OrderFilled, TradeCancelled
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Fill, exact

_UNDONE = ("CNCL", "RGRA")
"""Cancelled, or recalled. A trade stands while either is only asked for."""


class PortfolioTrades(TradeRecord):
    def __init__(
        self, settings: PowerBotSettings, contracts: AreaContracts, emit: Emit, fee_per_mwh: Decimal
    ) -> None:
        super().__init__(fee_per_mwh)
        self.unreadable: set[str] = set()
        """Trades of ours that lack a side, a delivery time, a price or a quantity."""
        self._first_reports: dict[str, Fill] = {}
        """The bot's own fills, before any recall or revision."""
        self.surprised_at: dict[Contract, Instant] = {}
        """When a position last changed other than by a fill of the bot's."""
        self.readings = itertools.count()
        """Puts in order the reports of a trade that carry the same time."""
        self._settings = settings
        self._contracts = contracts
        self._emit = emit

    def read_listing(self, rows: Iterable[GatewayTrade], reading: int, now: Instant) -> None:
        """These were asked for by portfolio, so one that names none is ours too."""
        self.read(map(self._with_portfolio, rows), reading, now)

    def read(self, rows: Iterable[GatewayTrade], reading: int, now: Instant) -> None:
        for row in rows:
            for side, text in self._our_legs(row):
                key = f"{row.key}:{side}"
                is_new, fill = not self.recognise(key), self._fill(key, row, side, text, now)
                self.unreadable.discard(key)
                if fill and fill.order_id and is_new:
                    self._first_reports[key] = fill
                news: list[TradeCancelled] | list[OrderFilled] = []
                if row.state in _UNDONE:
                    news = self.cancel(key, now)
                elif fill:
                    news = self.note(fill, (instant(row.api_timestamp, 0), reading), now)
                elif is_new:
                    self.unreadable.add(key)
                for event in news:
                    if fill and not (is_new and fill.order_id):
                        self.surprised_at[fill.contract] = now
                    self._emit(event)

    def net_kw(self, contract: Contract) -> int:
        fills = (fill for fill in self._fills.values() if fill.contract == contract)
        return round(sum(fill.power_mw for fill in fills) * 1000)

    def reported_kw(self, order_id: str) -> int:
        """How much of what the order has executed has come as trades, whatever became of them."""
        fills = (fill for fill in self._first_reports.values() if fill.order_id == order_id)
        return round(sum(abs(fill.power_mw) for fill in fills) * 1000)

    def forget_before(self, limit: Instant) -> None:
        super().forget_before(limit)
        reports = self._first_reports.items()
        self._first_reports = {key: fill for key, fill in reports if fill.traded_at >= limit}
        self.surprised_at = {key: at for key, at in self.surprised_at.items() if at >= limit}

    def _with_portfolio(self, row: GatewayTrade) -> GatewayTrade:
        if row.buy_portfolio_id or row.sell_portfolio_id:
            return row
        if bool(row.buy) == bool(row.sell) and row.state not in _UNDONE:
            self.unreadable.add(row.key)
            return row
        leg = "buy_portfolio_id" if row.buy else "sell_portfolio_id"
        return replace(row, **{leg: self._settings.portfolio})

    def _our_legs(self, row: GatewayTrade) -> Iterator[tuple[str, str | None]]:
        """Both may be ours."""
        if row.exchange and row.exchange.lower() != self._settings.exchange_id:
            return
        for side, portfolio, area, text in (
            ("BUY", row.buy_portfolio_id, row.buy_delivery_area, row.buy_txt),
            ("SELL", row.sell_portfolio_id, row.sell_delivery_area, row.sell_txt),
        ):
            in_area = (area or row.delivery_area) in (None, self._contracts.area)
            if in_area and portfolio == self._settings.portfolio:
                yield side, text

    def _fill(
        self, key: str, row: GatewayTrade, side: str, text: str | None, now: Instant
    ) -> Fill | None:
        contract = row.contract or self._contracts.deliveries.get(row.contract_id or "")
        named = row.trade_id or row.internal_trade_id
        if not named or contract is None or row.price is None or (row.quantity or 0) <= 0:
            return None
        size_mw, tag = exact(row.quantity or 0), tag_in(text)
        power_mw, fee = size_mw if side == "BUY" else -size_mw, self.fee(contract, size_mw)
        order_id, traded_at = tag.order_id if tag else None, instant(row.exec_time, now)
        return Fill(key, order_id, contract, power_mw, exact(row.price), fee, traded_at)
