"""The intraday forecasters.

To add one, subclass `Forecaster` in a module here, and list it in `AnyForecaster`.
"""

from counterpoise.strategies.forecasters.garch import OlsGarch
from counterpoise.strategies.forecasters.regimes import Regimes
from counterpoise.strategies.forecasters.supplied import Supplied
from counterpoise.strategies.forecasters.two_step import TwoStep

AnyForecaster = TwoStep | Regimes | OlsGarch | Supplied
