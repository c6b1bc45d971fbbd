"""The pricing study's page."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from counterpoise.bot.reports.answer import Answer, StudyBasis
from counterpoise.bot.reports.page import Block, Chart, Page, Section, Trace, line
from counterpoise.bot.reports.summary_text import in_words
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell
from counterpoise.strategies.studies import comparisons
from counterpoise.strategies.studies.economy import Economy, Pricing
from counterpoise.strategies.studies.equilibrium import PRICINGS, Equilibrium

Outcomes = Mapping[Pricing, Equilibrium]

_SAME_LOSS = 1e-3
_RULES = {
    "Single": "the real-time price, whether it is long or short.",
    "Typical dual": "the real-time price if it adds to the system's imbalance, and the day-ahead "
    "price if it helps.",
    "Renewable dual": "the real-time price for a shortfall, and nothing for a surplus.",
    "Optimal": "the real-time price, less α1 times what it sold day-ahead. That takes away the "
    "gain from moving the price.",
}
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
        "Renewable generators offer in the auction before they know their output, and a flexible "
        "plant makes up the difference in real time. A generator that is large enough to move the "
        "price may offer more or less than it expects, and the rule for its imbalance decides how "
        "much.",
        _table(economy, outcomes),
        ReportTable(["Rule", "A generator's imbalance is settled at"], list(_RULES.items())),
        _symbols(economy),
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
    cautions = pricing_cautions(outcomes)
    return Page("study pricing", "Pricing rules", _answer(outcomes), sections, subtitle, cautions)


def _answer(outcomes: Outcomes) -> Answer:
    losses = {name: found.deadweight_loss for name, found in outcomes.items() if found.converged}
    ranked = sorted(losses, key=losses.__getitem__)
    if len(ranked) < 2:
        finding = "It cannot be told: fewer than two rules reach an equilibrium"
    elif math.isclose(losses[ranked[0]], losses[ranked[-1]], rel_tol=_SAME_LOSS, abs_tol=1e-12):
        finding = "None: the rules that reach an equilibrium all waste the same"
    else:
        least = losses[ranked[0]]
        best = [name for name in ranked if losses[name] <= least * (1 + _SAME_LOSS) + 1e-12]
        rest = " and ".join(
            f"{in_words(name).lower()} wastes "
            + (f"{losses[name] / least:.2f} times as much" if least > 1e-9 else "more")
            for name in ranked
            if name not in best
        )
        names = " and ".join(in_words(name).lower() for name in best)
        finding = f"The least is wasted under {names} pricing, while {rest}"
    question = "Which pricing rule wastes least when renewable generators can move the price?"
    interval = "solved and not sampled from data, so there is no interval"
    return Answer(question, finding, interval, StudyBasis.MODELLED)


def _symbols(economy: Economy) -> ReportTable:
    rows = [
        [
            "d",
            "A generator offers 1 + d times its expected output: 0 is honest. d1 is the first's.",
        ],
        ["|d|", "The size of d, either way."],
        ["Share", "A generator's expected output, as a share of expected demand, which is 1."],
        [f"α1 = {economy.alpha1:g}", "How steeply the flexible plant's cost rises, day-ahead."],
        [f"α2 = {economy.alpha2:g}", "The same in real time, where changing output costs more."],
        ["Errors", "The most by which output or demand misses its forecast, as a share of it."],
        ["Loss over optimal", "A rule's deadweight loss, divided by the optimal rule's."],
    ]
    return ReportTable(["Symbol", "Meaning"], rows)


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
            {"yaxis": {"type": "log"}},
        )
        blocks += [
            Chart(
                f"Deadweight loss, by {by}",
                losses,
                _AXES[name],
                "Times that of the optimal rule",
                "",
                logarithmic,
                True,
            ),
            Chart(
                f"Offers, by {by}",
                deviations,
                _AXES[name],
                "Mean |d|: how far offers are from expected output",
                half=True,
            ),
        ]
    return blocks


def _maps(economy: Economy) -> list[Chart]:
    axes = {
        "typical_dual": (_AXES["supply_error"], _AXES["demand_error"]),
        "renewable_dual": ("The generator's share of demand", _AXES["supply_error"]),
    }
    note = "Blue where it loses less than single pricing, and orange where it loses more. "
    note += "The deeper the colour, the greater the ratio of the two."
    return [
        Chart(in_words(name), [_heatmap(region)], *axes[name], note, half=True)
        for name, region in comparisons.regions(economy).items()
    ]


def _heatmap(region: comparisons.LossRatioGrid) -> Trace:
    return {
        "type": "heatmap",
        "x": [f"{value:.3g}" for value in region.across],
        "y": [f"{value:.3g}" for value in region.up],
        "z": np.log(np.maximum(region.ratios, 1e-3)).round(4),
    }
