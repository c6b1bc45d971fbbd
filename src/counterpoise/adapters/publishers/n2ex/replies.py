"""The N2EX day-ahead price, as Nord Pool's public data portal gives it."""

from typing import Any

from counterpoise.adapters.publishers.parsing import (
    BatchBuilder,
    ReplyFormat,
    field_errors,
    instant,
    issue_time,
    label,
    number,
    records,
    reply_rows,
    require_market,
    row_errors,
)
from counterpoise.market import series
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

PUBLISHER = "N2EX"


def recognises(document: Any) -> bool:
    return isinstance(document, dict) and "multiAreaEntries" in document


def parse(document: Any, market: Market, name: str) -> list[Batch]:
    require_market(market, "gb", PUBLISHER, name)
    with field_errors(name):
        if not recognises(document):
            raise KeyError("multiAreaEntries")
        if label(document["currency"]) != market.currency:
            raise ValueError(f"the prices are in {document['currency']!r}, not {market.currency}")
        values = BatchBuilder(market, issue_time(document.get("updatedAt")))
        entries = reply_rows(document["multiAreaEntries"], "multiAreaEntries", name)
        for index, entry in enumerate(entries, 1):
            with row_errors(f"{name}, entry {index}"):
                start, end = instant(entry["deliveryStart"]), instant(entry["deliveryEnd"])
                for prices in records(entry["entryPerArea"], "entryPerArea"):
                    values.add(series.DAY_AHEAD_PRICE, start, end - start, number(prices["UK"]))
        return values.batches()


N2EX_REPLIES = ReplyFormat(PUBLISHER, recognises, parse)
