"""Strategies for the intraday auctions.

To add one, subclass `SessionStrategy` in a module here, and list it in `AnySessionStrategy`.
"""

from counterpoise.strategies.auctions.rebalance import Rebalance

AnySessionStrategy = Rebalance
