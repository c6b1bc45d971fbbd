"""Two forecasters, each run by the engine on the same days, compared by pinball loss."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec import structs
from scipy import special

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config import Config
from counterpoise.bot.config.assembly import forecaster_of
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.config.settings_list import deciding_settings
from counterpoise.bot.reports.answer import Answer, interval_text, verdict
from counterpoise.bot.reports.cautions import restricted_time, restriction_cautions
from counterpoise.bot.reports.console import progress_bar
from counterpoise.bot.reports.drift import DriftedResult
from counterpoise.bot.reports.evidence_text import graded_profit
from counterpoise.bot.reports.page import GREY, Block, Chart, Page, Section, line, local_times
from counterpoise.bot.reports.settings_text import differing_settings, settings_sections
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.summary_text import in_words, series_name
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, number
from counterpoise.bot.research.backtest import simulate_results
from counterpoise.bot.research.span import check_archive, load_archive
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import InputError
from counterpoise.market.evidence import Evidence, weakest
from counterpoise.strategies.forecasters.garch import OlsGarch
from counterpoise.strategies.forecasters.two_step import Stepwise
from counterpoise.strategies.interfaces import QUANTILE_LEVELS
from counterpoise.strategies.numerics.scoring import coverage, pinball_losses
from counterpoise.strategies.studies.regression import Estimate, mean_estimate


@dataclass(frozen=True, slots=True)
class LossComparison:
    """Pinball losses on one series. Each pair holds the config's forecaster, then its rival."""

    periods: int
    pinball_loss: tuple[float, float]
    difference: float
    """Negative where the config's forecaster is the better."""
    t: float
    p: float
    hac: Estimate
    share_at_or_below: tuple[list[float], list[float]]


@dataclass(frozen=True, slots=True)
class PairedForecasts:
    """Two forecasters' quantiles, for the periods that both of them forecast."""

    start: Ints
    quantiles: tuple[Floats, Floats]
    outturns: Floats

    def losses(self) -> tuple[Floats, Floats]:
        ours, theirs = (pinball_losses(made, self.outturns) for made in self.quantiles)
        return ours, theirs

    def comparison(self, period_ms: int) -> LossComparison:
        ours, theirs = self.losses()
        gaps, count = ours - theirs, len(ours)
        error = float(gaps.std(ddof=1)) / math.sqrt(count)
        t = float(gaps.mean()) / error if error else math.nan
        first, second = (coverage(made, self.outturns).tolist() for made in self.quantiles)
        return LossComparison(
            count,
            (float(ours.mean()), float(theirs.mean())),
            float(gaps.mean()),
            t,
            2 * float(special.stdtr(count - 1, -abs(t))),
            mean_estimate(gaps, self.start // period_ms),
            (first, second),
        )


def with_garch(config: Config) -> Config:
    """The config with OLS and GARCH as its forecaster, keeping any settings that both take."""
    ours, shared = forecaster_of(config), {}
    if isinstance(ours, Stepwise):
        shared = {name: getattr(ours, name) for name in Stepwise.__struct_fields__}
    return structs.replace(config, forecast=OlsGarch(**shared))


def compare_forecasters(
    specs: Sequence[RunSpec], folder: Path, days: str
) -> tuple[Page, dict[str, object]]:
    """The page and the JSON, for a config and its rival."""
    names, market = _names(specs), specs[0].market
    with Store(folder, specs[0].config.market.published()) as store:
        archives = [load_archive(store, spec) for spec in specs]
    settled, cautions = [], []
    for spec, archive in zip(specs, archives, strict=True):
        check_archive(archive, spec)
        cautions += spec.cautions(DataLabels(archive.labels))
    for name, spec, archive in zip(names, specs, archives, strict=True):
        with progress_bar(name) as progress:
            results = simulate_results(spec, archive, progress=progress)
        settled.append(SettledPeriods(results))
        held = restriction_cautions({"periods": len(results.periods), **restricted_time(results)})
        cautions += [f"With {name}: {text}" for text in held]
    pairs, cautions = _pair_up(*settled), list(dict.fromkeys(cautions))
    comparisons = {name: pair.comparison(market.calendar.period_ms) for name, pair in pairs.items()}
    profits = [
        DriftedResult(side, spec.evidence()).headline() | {"pnl": side.total("pnl")}
        for side, spec in zip(settled, specs, strict=True)
    ]
    said = (f"{graded_profit(one)} with {name}" for name, one in zip(names, profits, strict=True))
    measure = "Revenue" if specs[0].config.netted else "Profit"
    profit = f"{measure} in {market.currency}: {', and '.join(said)}."
    sections = [Section("Pinball loss", [_table(names, comparisons), profit])]
    for name, pair in pairs.items():
        sections.append(Section(in_words(name), _charts(specs[0], names, pair, comparisons[name])))
    by_side = {key: [one[key] for one in profits] for key in profits[0]}
    figures = {"forecasters": names, "cautions": cautions, **by_side, "series": comparisons}
    ours, theirs = map(deciding_settings, specs)
    sections += settings_sections(specs[0].assumptions(archives[0].series()), ours)
    sections += differing_settings(theirs, ours, "the rival")
    evidence = weakest(spec.evidence() for spec in specs)
    answer = _answer(names, comparisons, evidence, DataLabels(cautions).simulated)
    title = f"Forecasts: {specs[0].title}"
    return Page("study forecasts", title, answer, sections, days, cautions), dict(figures)


def _answer(
    names: Sequence[str], comparisons: dict[str, LossComparison], grade: Evidence, simulated: bool
) -> Answer:
    """On the price, where both forecast it."""
    series = min(comparisons, key=lambda name: "price" not in name)
    found = comparisons[series]
    ends = None if math.isnan(found.hac.low) else (-found.hac.high, -found.hac.low)
    finding = (
        f"{verdict(ends)}: on the {series_name(series).lower()}, it saves "
        f"{number(-found.difference, '+,.3f')} of the rival's pinball loss of "
        f"{number(found.pinball_loss[1], ',.3f')}"
    )
    interval = interval_text(ends, ",.3f")
    if not ends:
        finding, interval = "No: the two have the same pinball loss", "no gap, so no interval"
    return Answer(
        f"Does {names[0]} forecast better than {names[1]}?", finding, interval, grade, simulated
    )


def _names(specs: Sequence[RunSpec]) -> list[str]:
    """Refuses a pair that cannot be compared."""
    forecasters = [forecaster for spec in specs if (forecaster := forecaster_of(spec.config))]
    if len(forecasters) < len(specs):
        raise InputError("Both sides need an intraday [strategy] and a [forecast]. Add them.")
    if len({(spec.market.key, spec.market.calendar) for spec in specs}) > 1:
        raise InputError("--against cannot change the market or the length of its periods.")
    ours, theirs = (str(forecaster.__struct_config__.tag) for forecaster in forecasters)
    return [ours, theirs if theirs != ours else f"{theirs}, changed"]


def _pair_up(ours: SettledPeriods, theirs: SettledPeriods) -> dict[str, PairedForecasts]:
    pairs = {}
    for name in sorted(ours.forecasts.keys() & theirs.forecasts.keys()):
        (start, first, outturns), (other, second, _) = ours.forecasts[name], theirs.forecasts[name]
        both, here, there = np.intersect1d(start, other, return_indices=True)
        if len(both) > 1:
            pairs[name] = PairedForecasts(both, (first[here], second[there]), outturns[here])
    if not pairs:
        raise InputError("The two forecasters have no scored periods in common. Choose other days.")
    return pairs


def _table(names: Sequence[str], comparisons: dict[str, LossComparison]) -> ReportTable:
    return ReportTable(
        [
            "Series",
            ReportColumn("Periods", ",.0f"),
            *(ReportColumn(name, ",.3f") for name in (*names, "Difference")),
            *(
                ReportColumn("Paired t"),
                ReportColumn("p", ".2g"),
                ReportColumn("HAC t"),
                ReportColumn("HAC p", ".2g"),
            ),
        ],
        [
            (in_words(name), c.periods, *c.pinball_loss, c.difference, c.t, c.p, c.hac.t, c.hac.p)
            for name, c in comparisons.items()
        ],
        note="Lower is better. The paired test takes periods as independent; the HAC one does not.",
    )


def _charts(
    spec: RunSpec, names: Sequence[str], pair: PairedForecasts, comparison: LossComparison
) -> list[Block]:
    ours, theirs = pair.losses()
    lead = line("Lead", local_times(spec.market.calendar, pair.start), (theirs - ours).cumsum())
    shares = zip(names, comparison.share_at_or_below, strict=True)
    calibration = [line(name, QUANTILE_LEVELS, share) for name, share in shares]
    ideal = line("Calibrated", [0, 1], [0, 1], line={"color": GREY, "dash": "dot"})
    return [
        Chart(f"Cumulative loss saved by {names[0]}", [lead], half=True),
        Chart("Calibration", [*calibration, ideal], "Quantile", "Share at or below", half=True),
    ]
