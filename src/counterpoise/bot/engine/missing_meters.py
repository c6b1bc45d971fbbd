"""Names the meter whose missing readings hold up settlement."""

from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market.asset_series import describe
from counterpoise.market.instants import HOUR, to_iso

MISSING_METER = "missing_meter"
_PATIENCE_MS = 3 * HOUR


class MissingMeters:
    def __init__(self, mandate: Mandate, data: MarketData, ledger: Ledger, outbox: Outbox) -> None:
        self._mandate = mandate
        self._data = data
        self._ledger = ledger
        self._outbox = outbox
        netted = mandate.asset.assets if mandate.asset else ()
        self._meters = {name: mandate.meters[name] for name, _ in netted}
        self._missing: set[str] = set()

    def check(self) -> None:
        """Call once a period. It alerts once for each gap. Screening reports doubted readings."""
        view = self._data.received_view
        for name, meter in self._meters.items():
            period = view.market.newest_published(meter, view.now - _PATIENCE_MS)
            if not self._ledger.since <= period < self._mandate.end:
                continue
            if view.value(meter, period) is not None:
                self._missing.discard(name)
            elif name not in self._missing:
                self._missing.add(name)
                self._outbox.alert(
                    MISSING_METER,
                    f"Settlement is waiting for the meter of {describe(name)}: {meter} has no "
                    f"reading for {to_iso(period)}. Import or send its readings from then on.",
                )
