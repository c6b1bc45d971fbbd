"""What was bid and traded in each intraday auction."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from counterpoise.bot.reports.page import Section
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from counterpoise.market.instants import HOUR
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Segment

_NOTE = (
    "These are part of the intraday trades. A bid goes unfilled if the price is beyond its limit, "
    "or the auction is too thin or has no result."
)


def session_figures(results: RunResults) -> dict[str, Any]:
    """Nothing for a run that had no part in one."""
    figures = {str(session): _figures(results, session) for session in results.sessions}
    return {"sessions": figures} if figures else {}


def _figures(results: RunResults, session: Segment) -> dict[str, Any]:
    fills = [fill for fill in results.fills if fill.contract.segment is session]
    energies = [(fill, fill.power_mw * fill.contract.duration_ms / HOUR) for fill in fills]
    bid_mwh = results.bid_mwh.get(session, Decimal(0))
    ours_mwh = sum(abs(mwh) for fill, mwh in energies if fill.order_id)
    return {
        "bid_mwh": bid_mwh,
        "filled_share": ours_mwh / bid_mwh if bid_mwh else None,
        "bought_mwh": sum((mwh for _, mwh in energies if mwh > 0), Decimal(0)),
        "sold_mwh": -sum((mwh for _, mwh in energies if mwh < 0), Decimal(0)),
        "cash": -sum((mwh * fill.price for fill, mwh in energies), Decimal(0)),
        "fees": sum((fill.fee for fill in fills), Decimal(0)),
    }


def session_sections(summary: Mapping[str, Any]) -> list[Section]:
    if "sessions" not in summary:
        return []
    columns = {
        "bid_mwh": ReportColumn("Bid, MWh", ",.1f"),
        "filled_share": ReportColumn("Filled", ".0%"),
        "bought_mwh": ReportColumn("Bought, MWh", ",.1f"),
        "sold_mwh": ReportColumn("Sold, MWh", ",.1f"),
        "cash": ReportColumn(f"Cash, {summary['currency']}", ",.0f"),
        "fees": ReportColumn("Fees", ",.0f"),
    }
    rows = [[name.upper(), *map(each.get, columns)] for name, each in summary["sessions"].items()]
    table = ReportTable(["Auction", *columns.values()], rows, note=_NOTE)
    return [Section("Intraday auctions", [table])]


def session_cautions(results: RunResults) -> Iterator[str]:
    """With times other than the real ones, a bid may rest on what its auction never saw."""
    market = results.market
    if not (results.sessions and results.periods):
        return
    day = market.calendar.day_of(results.periods[0].start)
    for usual in find_market(market.code, market.area).intraday_auctions:
        if (session := market.session_behind(usual.price_series)) and (
            session.closes_at(day) > usual.closes_at(day)
            or session.results_at(day) < usual.results_at(day)
        ):
            yield (
                f"The {session.name} auction closes later here, or has its results sooner, than it "
                "usually does. Unless it really did on these days, this flatters."
            )
