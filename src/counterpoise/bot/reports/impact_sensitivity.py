"""What a run's imbalances would have been paid, had they moved the price more or less."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from counterpoise.bot.engine.settler import schedule_mwh
from counterpoise.bot.reports.settled_periods import Outcomes
from counterpoise.market.arrays import Floats
from counterpoise.market.settlement import Impact, Rule, Tariff, imbalance_cash


def impact_changes(outcomes: Outcomes, multiples: Sequence[float]) -> Floats:
    """The change in imbalance cash at each multiple of the slope. Not every price can be moved."""
    impact = outcomes.market.impact
    scaled = [Impact(impact.slope * multiple, impact.form) for multiple in multiples]
    changes = np.zeros(len(multiples))
    for tariff, mwh in _tariffs(outcomes):
        as_run = imbalance_cash(tariff, impact, mwh)
        changes += [np.nansum(imbalance_cash(tariff, other, mwh) - as_run) for other in scaled]
    return changes


def _tariffs(outcomes: Outcomes) -> Iterator[tuple[Tariff, Floats]]:
    """Each with the imbalances that it prices: those that share a rule and a schedule."""
    imbalance, output = outcomes.amounts("imbalance_mwh"), outcomes.amounts("output_mwh")
    traded = outcomes.amounts("day_ahead_mwh") + outcomes.amounts("intraday_mwh")
    groups: dict[tuple[Rule, float], list[int]] = defaultdict(list)
    for row in np.flatnonzero(imbalance).tolist():
        rule = outcomes.market.rule_at(outcomes.start.item(row))
        scheduled = rule.reads_schedule and outcomes.has_output
        groups[rule, schedule_mwh(output.item(row), traded.item(row), scheduled)].append(row)
    names = {name for rule, _ in groups for name in rule.needs}
    published = {name: outcomes.published(name) for name in names}
    for (rule, schedule), rows in groups.items():
        if tariff := rule.tariff({name: published[name][rows] for name in rule.needs}, schedule):
            yield tariff, imbalance[rows]
