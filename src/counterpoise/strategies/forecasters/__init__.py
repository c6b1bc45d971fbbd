"""The intraday forecasters. A new one is a module here and a member of this union."""

from counterpoise.strategies.forecasters.garch import OlsGarch
from counterpoise.strategies.forecasters.regimes import Regimes
from counterpoise.strategies.forecasters.two_step import TwoStep

AnyForecaster = TwoStep | Regimes | OlsGarch

__all__ = ["AnyForecaster", "OlsGarch", "Regimes", "TwoStep"]
