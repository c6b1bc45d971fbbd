"""What a run's imbalances would have been paid, had they moved the price more or less."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from counterpoise.bot.engine.settler import schedule_mwh
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.market.arrays import Floats
from counterpoise.market.settlement import Impact, Rule, Tariff, imbalance_cash


def impact_changes(settled: SettledPeriods, multiples: Sequence[float]) -> Floats:
    """The change in imbalance cash at each multiple of the slope, where the rule has a tariff."""
    impact = settled.market.impact
    scaled = [Impact(impact.slope * multiple, impact.form) for multiple in multiples]
    changes = np.zeros(len(multiples))
    for tariff, mwh in _tariffs(settled):
        as_run = imbalance_cash(tariff, impact, mwh)
        changes += [np.nansum(imbalance_cash(tariff, other, mwh) - as_run) for other in scaled]
    return changes


def _tariffs(settled: SettledPeriods) -> Iterator[tuple[Tariff, Floats]]:
    """Periods grouped by rule and schedule: each group's tariff, and its imbalances."""
    imbalance, output = settled.amounts("imbalance_mwh"), settled.amounts("output_mwh")
    traded = settled.amounts("day_ahead_mwh") + settled.amounts("intraday_mwh")
    traded += settled.amounts("contracted_mwh")
    groups: dict[tuple[Rule, float], list[int]] = defaultdict(list)
    for row in np.flatnonzero(imbalance).tolist():
        rule = settled.market.rule_at(settled.start.item(row))
        scheduled = rule.reads_schedule and settled.has_output
        groups[rule, schedule_mwh(output.item(row), traded.item(row), scheduled)].append(row)
    names = {name for rule, _ in groups for name in rule.needs}
    published = {name: settled.published(name) for name in names}
    for (rule, schedule), rows in groups.items():
        if tariff := rule.tariff({name: published[name][rows] for name in rule.needs}, schedule):
            yield tariff, imbalance[rows]
