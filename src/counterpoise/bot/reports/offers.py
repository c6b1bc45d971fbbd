"""What a report adds for day-ahead offers: revenue against risk, and the models' scores."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from counterpoise.bot.config.day_ahead import DayAhead
from counterpoise.bot.reports.offer_scores import model_scores
from counterpoise.bot.reports.page import INK, Block, Chart, Headline, Section, Trace, line
from counterpoise.bot.reports.result_files import ReportSupplement
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.statistics import tail_risk
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell, number
from counterpoise.strategies.assets.portfolio import Portfolio
from counterpoise.strategies.day_ahead import AnyOffer
from counterpoise.strategies.day_ahead.high_low import (
    AdditiveOffer,
    MultiplicativeOffer,
    ProbabilisticOffer,
    QuantileOffer,
)
from counterpoise.strategies.day_ahead.plain import LeastImbalance

_LEAST = LeastImbalance()
_CURVES: Mapping[str, Sequence[AnyOffer]] = {
    "additive": [AdditiveOffer(0.1), AdditiveOffer(0.5), ProbabilisticOffer()],
    "multiplicative": [MultiplicativeOffer(share) for share in (0.2, 0.5, 1, 5, 10)],
    "quantile": [QuantileOffer(level) for level in (0.55, 0.75, 0.95, 0.99)],
}


class OfferPerformance(NamedTuple):
    revenue_per_mwh: float
    """For each MWh of output. A supplier's is negative: what its customers' energy cost."""
    value_at_risk: float
    """The loss that 1% of periods exceed. It is negative if even they earn something."""
    mean_imbalance_share: float
    """The mean absolute imbalance, as a share of capacity."""


def offer_variants(settings: DayAhead) -> dict[AnyOffer, DayAhead]:
    """The strategies to compare an asset's with. Each keeps all the other settings."""
    drawn = [offer for curve in _CURVES.values() for offer in curve] if settings.curves else []
    return {offer: structs.replace(settings, strategy=offer) for offer in (_LEAST, *drawn)}


def performance(results: RunResults, asset: Portfolio) -> OfferPerformance | None:
    """None if no period with output has settled."""
    settled = SettledPeriods(results)
    if not (output := abs(settled.total("output_mwh"))):
        return None
    capacity = asset.capacity_mw * results.market.calendar.period_hours
    return OfferPerformance(
        settled.total("pnl") / output,
        tail_risk(settled.pnl, 1)[0] or 0.0,
        float(np.abs(settled.amounts("imbalance_mwh")).mean()) / capacity,
    )


def label(offer: AnyOffer) -> str:
    match offer:
        case AdditiveOffer() | ProbabilisticOffer():
            return f"ν = {offer.share if isinstance(offer, AdditiveOffer) else 1:g}"
        case MultiplicativeOffer():
            return f"η = {offer.share:g}"
        case QuantileOffer():
            return f"α = {offer.level:g}"
    return offer.name.replace("_", " ")


def offer_supplement(
    results: RunResults, asset: Portfolio | None, others: Mapping[AnyOffer, RunResults]
) -> ReportSupplement:
    summary: dict[str, Any] = {}
    sections = []
    if asset and (own := performance(results, asset)):
        measured = {offer: performance(other, asset) for offer, other in others.items()}
        compared = {offer: found for offer, found in measured.items() if found}
        summary |= _summary(own, compared)
        sections.append(
            Section("Day-ahead offers", _blocks(own, compared, results.market.currency))
        )
    scores, blocks = model_scores([results, *others.values()])
    if blocks:
        sections.append(Section("Day-ahead forecasts", blocks))
    return ReportSupplement({"day_ahead": summary | scores}, sections)


def _summary(
    own: OfferPerformance, compared: Mapping[AnyOffer, OfferPerformance]
) -> dict[str, Any]:
    listed = [
        {"strategy": offer.name, **structs.asdict(offer), **found._asdict()}
        for offer, found in compared.items()
    ]
    least = compared.get(_LEAST)
    gain = own.revenue_per_mwh - least.revenue_per_mwh if least else None
    return {**own._asdict(), "gain_over_least_imbalance_per_mwh": gain, "compared": listed}


def _blocks(
    own: OfferPerformance, compared: Mapping[AnyOffer, OfferPerformance], currency: str
) -> list[Block]:
    unit = f"{currency}/MWh"
    headlines = [Headline("Revenue", number(own.revenue_per_mwh), f"{unit} of net output")]
    if least := compared.get(_LEAST):
        gain = number(own.revenue_per_mwh - least.revenue_per_mwh, "+,.2f")
        note = f"{unit}; it made {number(least.revenue_per_mwh)}"
        headlines.append(Headline("Against least imbalance", gain, note))
    headlines += [
        Headline("1% value at risk", number(own.value_at_risk, ",.0f"), f"{currency} a period"),
        Headline("Mean imbalance", number(own.mean_imbalance_share, ".1%"), "of capacity"),
    ]
    blocks: list[Block] = [headlines]
    if not compared:
        return blocks
    if len(compared) > 1:
        blocks += [
            _chart("Revenue against risk", 1, f"1% value at risk, {currency}", own, compared, unit),
            _chart("Revenue against imbalance", 2, "Mean absolute imbalance", own, compared, unit),
        ]
    columns = [
        ReportColumn(f"Revenue, {unit}"),
        ReportColumn(f"1% VaR, {currency}", ",.0f"),
        ReportColumn("Mean imbalance", ".1%"),
    ]
    named = {"This run": own} | {_full_label(offer): found for offer, found in compared.items()}
    rows: list[tuple[TableCell, ...]] = [(name, *found) for name, found in named.items()]
    note = (
        "Each of the others is a run of the same engine, with the same fits, costs and limits, "
        "and no intraday trading. The best of them is only known in hindsight."
    )
    return [*blocks, ReportTable(["Offers", *columns], rows, note=note)]


def _full_label(offer: AnyOffer) -> str:
    family = next((name for name, curve in _CURVES.items() if offer in curve), None)
    return f"{family.capitalize()}, {label(offer)}" if family else label(offer).capitalize()


def _chart(
    title: str,
    field: int,
    x_title: str,
    own: OfferPerformance,
    compared: Mapping[AnyOffer, OfferPerformance],
    unit: str,
) -> Chart:
    traces: list[Trace] = []
    for name, curve in _CURVES.items():
        offers = [offer for offer in (_LEAST, *curve) if offer in compared]
        x, y = ([compared[offer][axis] for offer in offers] for axis in (field, 0))
        traces.append(line(name, x, y, mode="lines+markers", text=list(map(label, offers))))
    marker = {"size": 12, "color": INK}
    traces.append(line("this run", [own[field]], [own.revenue_per_mwh], marker=marker))
    layout = {"xaxis": {"tickformat": ".0%"}} if field == 2 else {}
    note = "Each curve starts at least imbalance. The table has every point."
    return Chart(title, traces, x_title, f"Revenue, {unit}", note, layout, half=True)
