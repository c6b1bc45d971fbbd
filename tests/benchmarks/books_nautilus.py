"""The peer's half of the order-book benchmark. Runs in an environment that has NautilusTrader.

Reads the changes as JSON on stdin, and prints what it measured as JSON.
"""

import json
import sys
import time
from decimal import Decimal
from pathlib import Path

from nautilus_trader.backtest.engine import BacktestEngine, BacktestEngineConfig
from nautilus_trader.config import LoggingConfig
from nautilus_trader.model.currencies import GBP
from nautilus_trader.model.data import BookOrder, OrderBookDelta
from nautilus_trader.model.enums import (
    AccountType,
    AssetClass,
    BookAction,
    BookType,
    OmsType,
    OrderSide,
    RecordFlag,
    TimeInForce,
)
from nautilus_trader.model.identifiers import InstrumentId, Symbol, Venue
from nautilus_trader.model.instruments import Commodity
from nautilus_trader.model.objects import Money, Price, Quantity
from nautilus_trader.trading.strategy import Strategy

VENUE = Venue("SIM")
POWER = InstrumentId(Symbol("POWER"), VENUE)
LOT = Quantity(0.1, 1)


class CrossTheSpread(Strategy):
    def __init__(self, opening, every):
        super().__init__()
        self.seen, self.every, self.tops, self.trades = -opening, every, 0, []

    def on_start(self):
        self.subscribe_order_book_deltas(POWER, BookType.L2_MBP)
        self.book = self.cache.order_book(POWER)

    def on_order_book_deltas(self, deltas):
        self.seen += 1
        if self.seen <= 0:
            return
        bid, ask = self.book.best_bid_price(), self.book.best_ask_price()
        self.tops += bid.raw + ask.raw
        if self.seen % self.every == 0:
            buys = self.seen // self.every % 2
            side, price = (OrderSide.BUY, ask) if buys else (OrderSide.SELL, bid)
            self.submit_order(self.order_factory.limit(POWER, side, LOT, price, TimeInForce.IOC))

    def on_order_filled(self, fill):
        self.trades.append(fill)


def delta(at, side, ticks, lots):
    order_side = OrderSide.BUY if side > 0 else OrderSide.SELL
    order = BookOrder(order_side, Price(ticks / 100, 2), Quantity(lots / 10, 1), 0)
    action = BookAction.UPDATE if lots else BookAction.DELETE
    return OrderBookDelta(POWER, action, order, RecordFlag.F_LAST, 0, at * 10**6, at * 10**6)


def main():
    work = json.load(sys.stdin)
    logging = LoggingConfig(bypass_logging=True)
    engine = BacktestEngine(BacktestEngineConfig(logging=logging, run_analysis=False))
    engine.add_venue(
        VENUE, OmsType.NETTING, AccountType.MARGIN, [Money(10**6, GBP)], book_type=BookType.L2_MBP
    )
    engine.add_instrument(
        Commodity(
            instrument_id=POWER,
            raw_symbol=POWER.symbol,
            asset_class=AssetClass.COMMODITY,
            quote_currency=GBP,
            price_precision=2,
            size_precision=1,
            price_increment=Price(0.01, 2),
            size_increment=LOT,
            ts_event=0,
            ts_init=0,
        )
    )
    engine.add_data([delta(*change) for change in work["opening"] + work["changes"]])
    strategy = CrossTheSpread(len(work["opening"]), work["every"])
    engine.add_strategy(strategy)
    began = time.process_time()
    engine.run()
    seconds = time.process_time() - began
    fills = [
        [int(Decimal(str(fill.last_qty)) * (10 if fill.is_buy else -10)), str(fill.last_px)]
        for fill in strategy.trades
    ]
    tops = strategy.tops // Price(0.01, 2).raw
    peak_mb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    result = {"seen": strategy.seen, "tops": tops, "fills": fills}
    json.dump({"seconds": seconds, "peak_mb": peak_mb, "result": result}, sys.stdout)


if __name__ == "__main__":
    main()
