"""Structured logs on stderr: a JSON object on each line, or plain lines on a terminal."""

import json
import logging
import sys
from typing import Any

from counterpoise.bot.engine.facts import (
    ActionTaken,
    AlertRaised,
    AmendmentChanged,
    Fact,
    FillBooked,
    FillReversed,
    ModeChanged,
    OrderChanged,
)
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.market.instants import to_iso
from counterpoise.market.rules import Market

log = logging.getLogger("counterpoise")


class _Formatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, Any] = {
            "time": to_iso(int(record.created * 1000)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps(entry)
        # A venue's text must not drive the terminal.
        message = "".join(c if c.isprintable() else " " for c in entry["message"])
        line = f"{entry['time'][11:19]} {entry['level']:7} {message}"
        return f"{line}\n{entry['exception']}" if record.exc_info else line


def start_logging() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json=not sys.stderr.isatty()))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)


def log_alerts(fact: Fact, market: Market) -> None:
    """Alerts, changes of mode, and what people did."""
    if isinstance(fact, AlertRaised):
        _log(logging.WARNING, fact.message, fact, market)
    elif isinstance(fact, ActionTaken):
        text = f"{fact.action.name}, by {fact.by} ({fact.via}): {fact.message}"
        _log(logging.WARNING if fact.refused else logging.INFO, text, fact, market)
    elif isinstance(fact, ModeChanged):
        _log(logging.INFO, f"Mode: {fact.mode}", fact, market)


def log_trading(fact: Fact, market: Market) -> None:
    """Orders and fills."""
    match fact:
        case OrderChanged(order=order):
            power, start = order.lots * market.lot_mw, to_iso(order.contract.start)
            message = f"Order of {power:+} MW for {start}: {fact.state} {fact.reason}".strip()
        case AmendmentChanged(wanted=order):
            power, start = order.lots * market.lot_mw, to_iso(order.contract.start)
            terms = f"{power:+} MW at {(order.limit_ticks or 0) * market.tick}"
            message = f"Amendment to {terms} for {start}: {fact.state} {fact.reason}".strip()
        case FillBooked(fill=fill):
            message = f"Filled {fill.power_mw:+} MW for {to_iso(fill.contract.start)}"
            message += f" at {fill.price}"
        case FillReversed():
            message = f"Trade {fact.trade_id} was cancelled"
        case _:
            return
    _log(logging.INFO, message, fact, market)


def _log(level: int, message: str, fact: Fact, market: Market) -> None:
    log.log(level, "%s", message, extra={"fields": {"fact": to_json(fact, market)}})
