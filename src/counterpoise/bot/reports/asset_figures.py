"""What a report says of each asset, and what netting their imbalances saved."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from counterpoise.bot.engine.facts import AssetFlows, PeriodSettled
from counterpoise.bot.engine.settler import schedule_mwh
from counterpoise.bot.reports.page import Block, Section
from counterpoise.bot.reports.reported_run import ReportedRun
from counterpoise.bot.reports.results import PeriodResult
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell, number
from counterpoise.market import series
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.evidence import Evidence
from counterpoise.market.rules import Market
from counterpoise.market.settlement import Impact, settled_parts

_TOTALS = (
    *("output_mwh", "curtailed_mwh", "charged_mwh", "discharged_mwh"),
    *("wear_cost", "lost_subsidy"),
)


def flows_of(settled: PeriodSettled) -> Mapping[str, AssetFlows]:
    """A journal from an earlier release holds only the total, of its one asset."""
    if settled.assets or not settled.output_mwh:
        return settled.assets
    return {"": AssetFlows(settled.output_mwh)}


def asset_summary(run: ReportedRun) -> dict[str, Any]:
    """`assets`, and with more than one, `netting`."""
    totals: defaultdict[str, defaultdict[str, Any]] = defaultdict(lambda: defaultdict(int))
    rows = [row for row in run.results.periods if row.settled]
    for row in rows:
        assert row.settled
        price = row.settled.values.get(series.DAY_AHEAD_PRICE, 0.0)
        for name, flows in flows_of(row.settled).items():
            for field in _TOTALS:
                totals[name][field] += getattr(flows, field)
            totals[name]["day_ahead_value"] += float(flows.output_mwh) * price
    if not totals:
        return {}
    # A real imbalance price already holds our own impact.
    market = run.results.market
    impact = Impact() if run.evidence is Evidence.TRADED else market.impact
    netting = {"netting": _netting(rows, market, impact, totals)} if len(totals) > 1 else {}
    described = {name or UNNAMED: _terms(run, name) | totals[name] for name in sorted(totals)}
    return {"assets": described, **netting}


def _terms(run: ReportedRun, name: str) -> dict[str, Any]:
    """The run's assumptions say what each asset is."""
    terms: dict[str, Any] = {"proxy": series.of_asset(name, "proxy") in run.assumptions}
    for kind in ("generator", "supplier", "battery"):
        if capacity := run.assumptions.get(series.of_asset(name, f"{kind}_capacity_mw")):
            terms |= {"kind": kind, "capacity_mw": capacity}
    return terms


def _netting(
    rows: list[PeriodResult], market: Market, impact: Impact, totals: Mapping[str, dict[str, Any]]
) -> dict[str, float]:
    """Settles each asset's own imbalance alone, adding it to its totals, and then their sum."""
    netted_mwh = netted_cash = 0.0
    for row in rows:
        assert row.settled
        errors, expected = {}, {name: row.expected_mwh.get(name or UNNAMED, 0.0) for name in totals}
        for name, flows in row.settled.assets.items():
            errors[name] = float(flows.output_mwh) - expected[name]
            cash = _cash(row.settled, market, impact, errors[name], expected[name])
            totals[name]["own_imbalance_mwh"] += abs(errors[name])
            totals[name]["own_imbalance_cash"] += cash
        net = sum(errors.values())
        netted_mwh += abs(net)
        netted_cash += _cash(row.settled, market, impact, net, sum(expected.values()))
    alone_mwh = sum(each["own_imbalance_mwh"] for each in totals.values())
    alone_cash = sum(each["own_imbalance_cash"] for each in totals.values())
    return {
        "imbalance_alone_mwh": alone_mwh,
        "imbalance_netted_mwh": netted_mwh,
        "saved_mwh": alone_mwh - netted_mwh,
        "cash_alone": alone_cash,
        "cash_netted": netted_cash,
        "saved": netted_cash - alone_cash,
    }


def _cash(
    settled: PeriodSettled, market: Market, impact: Impact, imbalance_mwh: float, sold_mwh: float
) -> float:
    if not imbalance_mwh:
        return 0.0
    rule = market.rule_at(settled.period)
    values = {name: settled.values[name] for name in rule.needs if name in settled.values}
    schedule = schedule_mwh(sold_mwh + imbalance_mwh, sold_mwh, has_asset=True)
    parts = settled_parts(rule, impact, values, imbalance_mwh, schedule)
    return sum(mwh * price for mwh, price in parts or ())


def asset_sections(summary: Mapping[str, Any]) -> list[Section]:
    if not (assets := summary.get("assets")):
        return []
    currency = summary["currency"]
    columns = {
        "capacity_mw": "MW",
        "output_mwh": "Output, MWh",
        "curtailed_mwh": "Curtailed, MWh",
        "day_ahead_value": f"At day-ahead prices, {currency}",
        "own_imbalance_mwh": "Own imbalance, MWh",
        "own_imbalance_cash": f"Settled alone, {currency}",
    }
    shown = [key for key in columns if any(each.get(key) for each in assets.values())]
    rows: list[list[TableCell]] = [
        [f"{name} (proxy)" if each["proxy"] else name, each.get("kind", ""), *map(each.get, shown)]
        for name, each in assets.items()
    ]
    heads = [ReportColumn(columns[key], ",g" if key == "capacity_mw" else ",.0f") for key in shown]
    blocks: list[Block] = [ReportTable(["Asset", "Kind", *heads], rows)]
    if netting := summary.get("netting"):
        alone, netted = (netting[f"imbalance_{way}_mwh"] for way in ("alone", "netted"))
        saved = f"{currency} {number(abs(netting['saved']), ',.0f')}"
        blocks.append(
            f"Netting {'cost' if netting['saved'] < 0 else 'saved'} {saved}, and cut the imbalance "
            f"from {alone:,.0f} to {netted:,.0f} MWh. An asset's own imbalance is its output less "
            "what was expected of it at the period's last decision, or less a battery's schedule. "
            "This compares settling each of these alone with settling their sum. Under a "
            "single price, the two differ only in how far they move it."
        )
    return [Section("Assets", blocks)]
