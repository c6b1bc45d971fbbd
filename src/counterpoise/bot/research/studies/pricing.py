"""The pricing study's page."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from counterpoise.bot.reports.page import BLUE, ORANGE, Block, Chart, Page, Section, Trace, line
from counterpoise.bot.reports.summary_text import in_words
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell
from counterpoise.strategies.studies import comparisons
from counterpoise.strategies.studies.economy import Economy, Pricing
from counterpoise.strategies.studies.equilibrium import PRICINGS, Equilibrium

Outcomes = Mapping[Pricing, Equilibrium]

_RATIO_TICKS = (1, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000)
_AXES = {
    "share": "Generators' total share of demand",
    "heterogeneity": "The smaller of two generators over the larger",
    "generators": "Number of generators",
    "supply_error": "Generators' forecast error",
    "demand_error": "Demand forecast error",
}


def pricing_cautions(outcomes: Outcomes) -> list[str]:
    cautions = []
    for name, outcome in outcomes.items():
        if not outcome.converged:
            cautions.append(
                f"{in_words(name)} pricing: best responses did not converge (d still moves by "
                f"{outcome.best_response_gap:.4f}), so its figures are not an equilibrium."
            )
        elif outcome.at_limit:
            cautions.append(
                f"{in_words(name)} pricing: an offer is at the model's limit on d, so the result "
                "depends on that limit."
            )
    return cautions


def pricing_page(economy: Economy, outcomes: Outcomes, with_charts: bool) -> Page:
    """The charts solve some hundreds of further economies."""
    findings: list[Block] = [
        "Each generator offers (1 + d) times its expected output in the auction. The deadweight "
        "loss is the expected extra cost of adjusting the flexible plant in real time.",
        _table(economy, outcomes),
    ]
    sections = [Section("Equilibrium", findings)]
    if with_charts:
        sections.append(Section("As the market changes", _curves(economy)))
        sections.append(Section("Dual against single pricing, with one generator", _maps(economy)))
    subtitle = (
        f"α1 = {economy.alpha1:g}, α2 = {economy.alpha2:g}, errors of ±{economy.supply_error:g} in "
        f"supply and ±{economy.demand_error:g} in demand"
        + (f", correlation {economy.correlation:g}" if economy.correlation else "")
        + (f", skewness {economy.skew:g}" if economy.skew else "")
    )
    return Page("Which pricing rule is efficient?", sections, subtitle, pricing_cautions(outcomes))


def _table(economy: Economy, outcomes: Outcomes) -> ReportTable:
    rows: list[list[TableCell]] = [
        [f"d{place + 1} (share {share:g})", *(o.deviations[place] for o in outcomes.values())]
        for place, share in enumerate(economy.shares)
    ]
    rows.append(["Deadweight loss", *(f"{o.deadweight_loss:.5f}" for o in outcomes.values())])
    rows.append(["Loss over optimal", *(f"{_over_optimal(outcomes, n):.2f}×" for n in outcomes)])
    if not outcomes["optimal"].deadweight_loss:
        rows.pop()
    rows.append(["Converged", *("yes" if o.converged else "no" for o in outcomes.values())])
    return ReportTable(["", *(ReportColumn(in_words(name), ".4f") for name in outcomes)], rows)


def _over_optimal(outcomes: Outcomes, name: Pricing) -> float:
    least = outcomes["optimal"].deadweight_loss
    return outcomes[name].deadweight_loss / least if least else math.nan


def _mean_deviation(outcomes: Outcomes, name: Pricing) -> float:
    return float(np.abs(outcomes[name].deviations).mean())


def _lines(
    curve: comparisons.SensitivityCurve, figure: Callable[[Outcomes, Pricing], float]
) -> list[Trace]:
    return [
        line(
            in_words(name),
            curve.values,
            [figure(found, name) if found[name].converged else None for found in curve.outcomes],
            mode="lines+markers",
        )
        for name in PRICINGS
    ]


def _curves(economy: Economy) -> list[Block]:
    blocks: list[Block] = [
        "One thing varies in each row, and the rest is as above, with the total share divided "
        "equally. A gap in a line is a point at which best responses did not converge."
    ]
    for name, curve in comparisons.curves(economy).items():
        losses, deviations = _lines(curve, _over_optimal), _lines(curve, _mean_deviation)
        by, logarithmic = (
            name.replace("_", " "),
            {"yaxis": {"type": "log", "tickvals": _RATIO_TICKS}},
        )
        blocks += [
            Chart(f"Loss, by {by}", losses, _AXES[name], "Over optimal", "", logarithmic, True),
            Chart(f"Offers, by {by}", deviations, _AXES[name], "Mean |d|", half=True),
        ]
    return blocks


def _maps(economy: Economy) -> list[Chart]:
    axes = {
        "typical_dual": (_AXES["supply_error"], _AXES["demand_error"]),
        "renewable_dual": ("The generator's share of demand", _AXES["supply_error"]),
    }
    note = "The log of its loss over the loss under single pricing: blue where it does better."
    return [
        Chart(in_words(name), [_heatmap(region)], *axes[name], note, half=True)
        for name, region in comparisons.regions(economy).items()
    ]


def _heatmap(region: comparisons.LossRatioGrid) -> Trace:
    return {
        "type": "heatmap",
        "x": region.across,
        "y": region.up,
        "z": np.log(np.maximum(region.ratios, 1e-3)).round(4),
        "zmid": 0,
        "colorscale": [[0, BLUE], [0.5, "#ffffff"], [1, ORANGE]],
    }
