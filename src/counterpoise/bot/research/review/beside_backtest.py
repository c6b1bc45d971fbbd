"""A run's result beside the backtest of the same periods."""

import math
from dataclasses import replace

from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.engine.facts import Fact
from counterpoise.bot.reports.drift import DriftedResult
from counterpoise.bot.reports.page import Chart, Section, line
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.result_files import ReportSupplement
from counterpoise.bot.reports.results import RunResults
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell
from counterpoise.bot.research.archive import Archive
from counterpoise.bot.research.backtest import ProgressCallback, simulate
from counterpoise.bot.research.review.causes import ComparedRun, GapCause, ProfitGap
from counterpoise.bot.research.review.decisions import DecisionRecord
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import Instant

_TITLE = "Beside the backtest"
_CAUSES = {
    GapCause.FILL_PRICES: "Other prices, on the volume that both traded",
    GapCause.FEES: "Other fees, on that volume",
    GapCause.FILLED_VOLUME: "More or less of the orders filled",
    GapCause.DECISIONS: "Other decisions, from other data or timing",
    GapCause.STEERING: "Plant steered otherwise, from other data, timing or charge",
    GapCause.PLANT_COSTS: "Other battery wear, or subsidy lost",
    GapCause.RESTRICTED: "One was halted or reduce-only",
    GapCause.NOT_RUNNING: "The bot made no decision: stopped, or without data",
    GapCause.EARLIER_CONFIG: "The bot ran under an earlier config",
    GapCause.OTHER_TRADES: "Periods with trades made by hand",
    GapCause.OWN_IMPACT: "The price impact that the backtest assumes",
    GapCause.SETTLEMENT_DATA: "Other published prices or meter readings",
    GapCause.NO_HISTORY: "The backtest made no decision, for lack of history",
    GapCause.UNSETTLED: "Periods that only one of them has settled",
}


def beside_backtest(
    run: ReportedRun,
    decisions: DecisionRecord,
    spec: RunSpec,
    archive: Archive,
    same_config_since: Instant,
    progress: ProgressCallback | None,
) -> ReportSupplement:
    """Raises InputError if the history cannot support the backtest."""
    results, its_decisions = RunResults(spec.market, spec.start, spec.end), DecisionRecord()

    def keep(fact: Fact) -> None:
        results.add(fact)
        its_decisions.add(fact)

    simulate(spec, archive, keep, progress=progress)
    has_asset = spec.config.has_assets
    ours = ComparedRun(run.results, decisions, has_asset)
    gap = ProfitGap(ours, ComparedRun(results, its_decisions, has_asset), same_config_since)
    causes = {
        cause.value: {"pnl": math.fsum(amounts), "periods": len(amounts)}
        for cause, amounts in gap.by_cause().items()
    }
    sides = {"This run": SettledPeriods(run.results), "Backtest": SettledPeriods(results)}
    own, other = map(_figures, sides.values(), (run.evidence, spec.evidence()))
    summary = {**other, "difference": float(run.results.pnl - results.pnl), "causes": causes}
    currency = spec.market.currency
    tables = [_results(own, other, currency), _by_cause(summary, currency)]
    curves = [
        line(name, list(map(str, side.days)), side.daily(side.pnl).cumsum().round(2))
        for name, side in sides.items()
    ]
    chart = Chart("Cumulative result by day, before any drift", curves, "", currency)
    return ReportSupplement({"backtest": summary}, [Section(_TITLE, [*tables, chart])])


def without_backtest(reason: str) -> ReportSupplement:
    text = f"There is no backtest of these days to compare with. {reason}"
    return ReportSupplement({"backtest": None}, [Section(_TITLE, [text])])


def _figures(settled: SettledPeriods, evidence: Evidence) -> Summary:
    totals = {name: settled.total(name) for name in ("pnl", "traded_mwh")}
    return DriftedResult(settled, evidence).headline() | totals


def _results(own: Summary, other: Summary, currency: str) -> ReportTable:
    columns: dict[str, ReportColumn | str] = {
        "evidence": "Evidence",
        "pnl_after_drift": ReportColumn(f"After drift, {currency}", ",.0f"),
        "pnl": ReportColumn(f"Result, {currency}", ",.0f"),
        "traded_mwh": ReportColumn("MWh traded", ",.0f"),
    }
    if all(side["pnl_after_drift"] == side["pnl"] for side in (own, other)):
        del columns["pnl_after_drift"]
    sides = {"This run": own, "Backtest": other}
    rows = [[name, *(side[key] for key in columns)] for name, side in sides.items()]
    return ReportTable(["", *columns.values()], rows, "The same periods, under the latest config")


def _by_cause(summary: Summary, currency: str) -> ReportTable:
    rows: list[list[TableCell]] = [
        [_CAUSES[GapCause(name)], part["periods"], part["pnl"]]
        for name, part in summary["causes"].items()
        if part["periods"]
    ]
    table = ReportTable(
        ["Cause", ReportColumn("Periods", ",.0f"), ReportColumn(currency, "+,.2f")],
        [*rows, ["This run less the backtest", "", summary["difference"]]],
        "The difference, by cause",
    )
    return table if rows else replace(table, note="Every period made the same in both.")
