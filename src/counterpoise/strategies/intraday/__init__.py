"""The intraday strategies.

To add one, subclass `Strategy` in a module here, and list it in `AnyStrategy`.
"""

from counterpoise.strategies.intraday.basic import Balance, FollowSign, PerfectForesight
from counterpoise.strategies.intraday.optimal import Optimal

AnyStrategy = Optimal | FollowSign | Balance | PerfectForesight
