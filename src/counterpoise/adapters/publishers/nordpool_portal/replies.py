"""The portal's replies with an intraday auction's prices, or its volumes."""

from typing import Any

from counterpoise.adapters.publishers.auction_results import numbered_session
from counterpoise.adapters.publishers.parsing import (
    BatchBuilder,
    Record,
    ReplyFormat,
    field_errors,
    instant,
    issue_time,
    label,
    number,
    records,
    reply_rows,
    row_errors,
)
from counterpoise.market.instants import HOUR
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_AUCTION = "SIDC_INTRADAYAUCTION"


def recognises(document: Any) -> bool:
    return isinstance(document, dict) and label(document.get("market")).startswith(_AUCTION)


def parse(document: Any, market: Market, name: str) -> list[Batch]:
    with field_errors(name):
        session = numbered_session(market, label(document["market"]).removeprefix(_AUCTION))
        area, values = (
            market.code.upper(),
            BatchBuilder(market, issue_time(document.get("updatedAt"))),
        )
        if _is_cancelled(document, area):
            return []
        entries = reply_rows(document["multiAreaEntries"], "multiAreaEntries", name)
        areas = [records(entry["entryPerArea"], "entryPerArea") for entry in entries]
        if entries and not any(area in each for results in areas for each in results):
            raise ValueError(f"it has no results for {area}. Check --market")
        for index, (entry, results) in enumerate(zip(entries, areas, strict=True), 1):
            with row_errors(f"{name}, entry {index}"):
                start = instant(entry["deliveryStart"])
                length = instant(entry["deliveryEnd"]) - start
                for result in (each[area] for each in results if each.get(area) is not None):
                    if isinstance(result, dict):
                        cleared = _cleared_mwh(result, label(document["unit"]), length)
                        values.add(session.volume_series, start, length, cleared)
                    elif label(document["currency"]) == market.currency:
                        values.add(session.price_series, start, length, number(result))
                    else:
                        raise ValueError(f"the prices are not in {market.currency}")
        return values.batches()


def _is_cancelled(document: Record, area: str) -> bool:
    states = records(document.get("areaStates") or [], "areaStates")
    return any(
        label(state.get("state")) == "CANCELLED" and area in label(state.get("areas"))
        for state in states
    )


def _cleared_mwh(sides: Record, unit: str, length_ms: int) -> float | None:
    """The larger side. The difference crossed the border."""
    if unit not in ("MW", "MWH"):
        raise ValueError(f"expected volumes in MW or MWh, not {unit!r:.20}")
    known = [size for side in ("buy", "sell") if (size := number(sides[side])) is not None]
    return max(known) * (length_ms / HOUR if unit == "MW" else 1) if known else None


NORDPOOL_PORTAL_REPLIES = ReplyFormat("Nord Pool", recognises, parse)
