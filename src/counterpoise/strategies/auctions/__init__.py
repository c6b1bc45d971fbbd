"""Strategies for the intraday auctions.

To add one, subclass `SessionStrategy` in a module here, and list it in `AnySessionStrategy`.
"""

from counterpoise.strategies.auctions.mean_spread import MeanSpread
from counterpoise.strategies.auctions.rebalance import Rebalance
from counterpoise.strategies.auctions.spread import AuctionSpread

AnySessionStrategy = Rebalance | AuctionSpread | MeanSpread
