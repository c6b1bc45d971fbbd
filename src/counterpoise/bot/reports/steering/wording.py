"""Steered plant's figures in words and tables, for both the report and the terminal."""

from counterpoise.bot.reports.answer import interval_text
from counterpoise.bot.reports.page import Headline
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell, number
from counterpoise.bot.reports.wording import at_index, money

_BATTERY_COLUMNS = {
    "capacity_mw": ReportColumn("MW", ",g"),
    "energy_mwh": ReportColumn("MWh", ",g"),
    "cycles_per_day": ReportColumn("Cycles a day"),
    "charged_mwh": ReportColumn("Charged, MWh", ",.1f"),
    "discharged_mwh": ReportColumn("Delivered, MWh", ",.1f"),
    "losses_mwh": ReportColumn("Losses, MWh", ",.1f"),
    "wear_cost": ReportColumn("Wear", ",.0f"),
}
_FORESIGHT = "Perfect foresight of imbalance prices (a bound)"
_ALONE = (
    "Each asset was run again by itself, with the same strategies. Alone it has all of each limit, "
    "its connection and the market's depth, and only its own imbalance moves the price, so the "
    "gain can be negative. A strategy that takes positions on purpose does so once in each run. "
    "Results are after any drift, over the periods that every run settled."
)


def only_batteries(summary: Summary) -> bool:
    return summary.get("battery", {}).get("pnl") is not None


def _part(summary: Summary, key: str) -> Summary:
    return {"currency": summary["currency"], **summary[key]}


def battery_headlines(summary: Summary) -> list[Headline]:
    battery = _part(summary, "battery")
    delivered, charged = (number(battery[key], ",.0f") for key in ("discharged_mwh", "charged_mwh"))
    return [
        Headline(
            f"Profit net of wear{at_index(summary)}",
            money(battery, "pnl"),
            interval_text(battery["pnl_ci95"], ",.0f"),
        ),
        Headline("Per MW-year", money(battery, "pnl_per_mw_year"), "at the rate of these days"),
        Headline("Cycles a day", number(battery["cycles_per_day"]), f"{delivered} MWh delivered"),
        Headline("Wear", money(battery, "wear_cost"), "already taken off"),
        Headline("Losses", f"{number(battery['losses_mwh'], ',.1f')} MWh", f"of {charged} charged"),
    ]


def curtailment_headlines(summary: Summary) -> list[Headline]:
    if "curtailment" not in summary:
        return []
    cut = _part(summary, "curtailment")
    share = number(cut["curtailed_share"], ".1%")
    note = interval_text(cut["gain_ci95"], ",.0f", "curtailing")
    return [
        Headline("Gain over not curtailing", money(cut, "gain"), note),
        Headline(
            "Curtailed",
            f"{number(cut['curtailed_mwh'], ',.0f')} MWh",
            f"{share} of the possible output, in {cut['periods']:,} periods",
        ),
    ]


def alone_headlines(summary: Summary) -> list[Headline]:
    if "alone" not in summary:
        return []
    alone = _part(summary, "alone")
    note = alone.get("reason") or interval_text(alone["gain_ci95"], ",.0f")
    return [Headline("Gain over running each alone", money(alone, "gain"), note)]


def alone_tables(summary: Summary) -> list[ReportTable]:
    if not (each := summary.get("alone", {}).get("pnl_alone")):
        return []
    rows = [(f"{name}, alone", pnl) for name, pnl in each.items()]
    rows += [("Their sum", sum(each.values())), ("Together", summary["alone"]["pnl_together"])]
    amount = ReportColumn(summary["currency"], ",.0f")
    return [ReportTable(["", amount], rows, "Together and alone", _ALONE)]


def battery_tables(summary: Summary) -> list[ReportTable]:
    if "battery" not in summary:
        return []
    battery, alone = summary["battery"], only_batteries(summary)
    valued = not alone and battery["value"] is not None
    by_itself = summary.get("alone", {}).get("pnl_alone")
    rows = {
        **({"This run": battery["pnl"]} if alone else {}),
        **({"This run, before fees and price impact": battery["value"]} if valued else {}),
        **({"Run alone": sum(map(by_itself.get, battery["by_asset"]))} if by_itself else {}),
        "Day-ahead trading alone, knowing its prices (a bound)": battery["day_ahead_bound"],
        _FORESIGHT: battery["foresight_bound"],
    }
    note = (
        "Each bound is the best plan for one market, with its prices known beforehand, so no "
        "trader could have had it. It pays for losses and wear and keeps to the cycle limit. It "
        "has no fees, price impact, outages, or limit on position or connection."
    )
    tables = [_beside_foresight(summary, "Battery profit net of wear", rows, note)]
    if not alone or len(battery["by_asset"]) > 1:
        each: list[list[TableCell]] = [
            [name, *(one[key] for key in _BATTERY_COLUMNS)]
            for name, one in battery["by_asset"].items()
        ]
        tables.insert(0, ReportTable(["Battery", *_BATTERY_COLUMNS.values()], each))
    return tables


def curtailment_tables(summary: Summary) -> list[ReportTable]:
    if "curtailment" not in summary:
        return []
    cut = _part(summary, "curtailment")
    note = (
        "The gain is over the same trades with nothing curtailed, after "
        f"{money(cut, 'lost_subsidy')} of subsidy lost. Curtailing lost money in "
        f"{cut['losing_periods']:,} of its {cut['periods']:,} periods. The bound stops in just the "
        "periods in which stopping pays, with no ramp, price impact or position limit."
    )
    rows = {"This run": cut["gain"], _FORESIGHT: cut["foresight_bound"]}
    return [_beside_foresight(summary, "Gain from curtailing", rows, note)]


def _beside_foresight(
    summary: Summary, title: str, amounts: dict[str, float | None], note: str
) -> ReportTable:
    most = amounts[_FORESIGHT]
    return ReportTable(
        ["", ReportColumn(summary["currency"], ",.0f"), ReportColumn("Of foresight", ".0%")],
        [
            [name, amount, amount / most if most and amount is not None else None]
            for name, amount in amounts.items()
        ],
        title,
        note,
    )
