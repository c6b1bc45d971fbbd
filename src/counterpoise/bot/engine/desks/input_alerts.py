"""Says what a forecast had to do without, once a day for each cause."""

import re

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.market.instants import DAY, Instant

LACKING_INPUT = "lacking_input"
NO_FORECAST = "no_forecast"

_FIGURES = re.compile(r"(?<=\s)-?\d[\d,.e+-]*|_q\d+")


class InputAlerts:
    def __init__(self, context: DeskContext, gateway: Gateway) -> None:
        self._context = context
        self._gateway = gateway
        self._said_at: dict[str, Instant] = {}

    def lacking(self, what: str) -> None:
        if what:
            self._say(LACKING_INPUT, f"Forecasting without {what}.")

    def no_forecast(self, why: str) -> None:
        self._say(NO_FORECAST, f"No position is taken, as {why}.")

    def _say(self, kind: str, message: str) -> None:
        now, cause = self._context.now, _FIGURES.sub("", message)
        self._said_at = {said: at for said, at in self._said_at.items() if now < at + DAY}
        # A backtest runs on for settlement, after its inputs may have ended.
        if cause not in self._said_at and now < self._context.mandate.end:
            self._said_at[cause] = now
            self._gateway.alert(kind, message)
