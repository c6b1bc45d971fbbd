"""The sections of a report on batteries and on curtailment, with their charts."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from counterpoise.bot.reports.charts import running_total
from counterpoise.bot.reports.page import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Chart,
    Section,
    Trace,
    line,
    local_times,
)
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.steering.figures import curtailment_gains
from counterpoise.bot.reports.steering.wording import battery_tables, curtailment_tables
from counterpoise.bot.reports.summary import Summary
from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.instants import DAY
from counterpoise.market.plant import Plant

_DETAIL_MS = 3 * DAY
_COLOURS = (BLUE, GREEN, RED)


def steering_sections(
    plants: Sequence[Plant], settled: SettledPeriods, summary: Summary
) -> Iterator[Section]:
    if generators := [plant for plant in plants if not plant.storage]:
        gains = curtailment_gains(generators, settled)
        trace = running_total("Gain", settled.market.calendar, settled.start, gains)
        total = Chart("Cumulative gain from curtailing", [trace], "", summary["currency"])
        detail = _generator_chart(generators, settled)
        yield Section("Curtailment", [*curtailment_tables(summary), total, detail])
    if batteries := [plant for plant in plants if plant.storage]:
        yield Section("Battery", [*battery_tables(summary), _battery_chart(batteries, settled)])


class _Days:
    """Three days, drawn as steps in panels that share their time axis."""

    def __init__(self, settled: SettledPeriods, last: int) -> None:
        self._settled, self._calendar = settled, settled.market.calendar
        self._rows = (last - _DETAIL_MS < settled.start) & (settled.start <= last)

    def steps(self, name: str, values: Floats, panel: str, **style: object) -> Trace:
        times = local_times(self._calendar, self._settled.start[self._rows])
        shape = {"shape": "hv", "width": 1.5, **style}
        return line(name, times, values[self._rows].round(3), yaxis=panel, line=shape)

    def power(self, name: str, mwh: Floats, **style: object) -> Trace:
        return self.steps(name, mwh / self._calendar.period_hours, "y2", **style)

    def charge(self, name: str, stored_mwh: Floats, colour: str) -> Trace:
        ends = self._settled.start[self._rows] + self._calendar.period_ms
        style = {"yaxis": "y3", "line": {"color": colour, "width": 1.5}, "showlegend": False}
        return line(name, local_times(self._calendar, ends), stored_mwh[self._rows], **style)

    def prices(self) -> list[Trace]:
        sell, buy = self._settled.side_prices
        day_ahead = self._settled.published(series.DAY_AHEAD_PRICE)
        traces = [self.steps("Imbalance price", sell, "y", color=ORANGE)]
        if not np.array_equal(sell, buy, equal_nan=True):
            traces.append(self.steps("When short", buy, "y", color=ORANGE, dash="dot"))
        return [*traces, self.steps("Day-ahead price", day_ahead, "y", color=GREY, dash="dot")]


def _battery_chart(batteries: Sequence[Plant], settled: SettledPeriods) -> Chart:
    days = _Days(settled, settled.start.item(-1))
    traces = []
    for name, colour in zip((plant.name for plant in batteries), cycle(_COLOURS)):
        traces.append(days.power(name, settled.flows(name, "output_mwh"), color=colour))
        traces.append(days.charge(name, settled.flows(name, "stored_mwh"), colour))
    units = (f"{settled.market.currency}/MWh", "Output, MW", "Charge, MWh")
    title = "Price, output and charge: the last days"
    return _stacked(title, [*traces, *days.prices()], units, "Charging is negative output.")


def _generator_chart(generators: Sequence[Plant], settled: SettledPeriods) -> Chart:
    cuts = {plant.name: settled.flows(plant.name, "curtailed_mwh") for plant in generators}
    curtailed = settled.start[np.any(list(cuts.values()), axis=0)]
    last = curtailed.item(-1) + DAY // 2 if len(curtailed) else settled.start.item(-1)
    days, traces = _Days(settled, last), []
    for (name, cut), colour in zip(cuts.items(), cycle(_COLOURS)):
        output, label = settled.flows(name, "output_mwh"), name or "Output"
        traces.append(days.power(label, output, color=colour))
        traces.append(days.power(f"{label}, uncurtailed", output + cut, color=colour, dash="dot"))
    title = f"Price and output: {'the last curtailment' if len(curtailed) else 'the last days'}"
    return _stacked(title, [*traces, *days.prices()], (f"{settled.market.currency}/MWh", "MW"))


def _stacked(title: str, traces: list[Trace], units: Sequence[str], note: str = "") -> Chart:
    layout = {
        f"yaxis{place + 1 if place else ''}": {"title": unit} for place, unit in enumerate(units)
    }
    return Chart(title, traces, note=note, layout=layout)
