"""A bot's status, and the explanation of one period, on the terminal."""

from typing import Any

from counterpoise.bot.cli.handlers.asset_status import (
    asset_tables,
    describe_steering,
    flows_table,
    plant_troubles,
)
from counterpoise.bot.engine.asset_desks import part_of
from counterpoise.bot.reports.by_trader import by_trader_sections
from counterpoise.bot.reports.console import print_cautions, print_line, print_section, print_table
from counterpoise.bot.reports.evidence_text import evidence_line
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from counterpoise.market.evidence import Evidence
from counterpoise.market.orders import INTRADAY_AUCTIONS
from counterpoise.strategies.interfaces import QUANTILE_LEVELS

JsonObject = dict[str, Any]

_SET_ASIDE_SHOWN = 10


def show_status(status: JsonObject) -> None:
    portfolio = f", portfolio {status['portfolio']}" if status["portfolio"] else ""
    print_line(f"{status['kind'].capitalize()} run on {status['market']}{portfolio}", "bold")
    print_cautions(status["cautions"] + status["config_cautions"])
    reasons = filter(None, [status["halt_reason"], *status["reduce_only"].values()])
    daemon = f"running, {status['unready'] or 'ready'}" if status["running"] else "not running"
    money = status["currency"]
    result = status["trading_result_today"]
    trading = f"{money} {result:,.2f} today, beyond the output's day-ahead value"
    settled = f"{money} {status['pnl']:,.2f} settled, {status['pnl_today']:,.2f} of it today"
    aside = sorted(status["set_aside"], key=lambda value: value["start"])
    lines = {
        "Mode": ": ".join(filter(None, [status["mode"].replace("_", "-"), "; ".join(reasons)])),
        "Stopped": _stopped_desks(status),
        "Plant": plant_troubles(status["assets"]),
        "Waiting": _unknown_periods(status),
        "Daemon": daemon,
        "Dashboard": status["url"],
        "Market time": status["market_time"],
        "Evidence": f"{status['evidence']}: {Evidence(status['evidence']).meaning}",
        "After drift": _after_drift(status),
        status["measure"].capitalize(): settled,
        "Trading": trading if abs(result - status["pnl_today"]) >= 0.005 else None,
        "Open orders": str(len(status["open_orders"])),
        "Set aside": f"{len(aside):,}; `poise admit` lists them all" if aside else None,
    }
    for label, text in lines.items():
        if text:
            print_line(f"{label + ':':13}{text}")
    for halt in status["halts"]:
        label = f"Halt {halt['number']}:"
        print_line(f"{label:13}{halt['at']}, by {halt['by']}: {halt['reason']}")
    for pause in status["pauses"]:
        label = f"{'Close' if pause['kind'] == 'close' else 'Pause'} {pause['number']}:"
        print_line(f"{label:13}{pause['text']}")
    for section in by_trader_sections(status):
        print_section(section)
    orders = [
        [
            order["contract"]["start"],
            order["power_mw"],
            order["limit_price"],
            o["state"],
            order["id"],
        ]
        for o in status["open_orders"]
        for order in (o["order"],)
    ]
    size_and_limit = [ReportColumn("MW", "+,.3f"), ReportColumn("Limit", ",.2f")]
    feeds = [
        [feed["name"], "up" if feed["up"] else "down", feed["heard_at"], feed["error"]]
        for feed in status["feeds"]
    ]
    for table in (
        *asset_tables(status),
        _positions(status["positions"]),
        ReportTable(["Period", *size_and_limit, "State", "Id"], orders, "Open orders"),
        set_aside_table(aside[-_SET_ASIDE_SHOWN:]),
        ReportTable(["Feed", "State", "Last heard", "Last error"], feeds, "Feeds"),
    ):
        if table.rows:
            print_table(table)


def set_aside_table(values: list[JsonObject]) -> ReportTable:
    rows = [[each[key] for key in ("series", "start", "value", "reason")] for each in values]
    return ReportTable(["Series", "Start", ReportColumn("Value", ",.6g"), "Why"], rows, "Set aside")


def _after_drift(status: JsonObject) -> str | None:
    if (after := status["pnl_after_drift"]) is None:
        return "not known, since no drift is known for this market"
    even = status["break_even_drift_per_mwh"]
    breaks_even = "" if even is None else f"; it breaks even at a drift of {even:,.2f} per MWh"
    shown = after != status["pnl"] or even is not None
    return f"{status['currency']} {after:,.2f}{breaks_even}" if shown else None


def _stopped_desks(status: JsonObject) -> str:
    return "; ".join(
        f"the {desk if part_of(desk) else desk.replace('_', '-') + ' desk'}, "
        f"until `poise resume`: {fault}"
        for desk, fault in status["stopped_desks"].items()
    )


def _unknown_periods(status: JsonObject) -> str:
    rows = [row for row in status["positions"] if row["unknown"]]
    if not rows:
        return ""
    return (
        f"standing aside in {len(rows)} of the periods from {rows[0]['start']}: "
        f"{rows[0]['unknown']}. Tell it with `poise contracted`."
    )


def _positions(rows: list[JsonObject]) -> ReportTable:
    """A desk with nothing but its own fills needs only their two columns."""
    headings = {"day_ahead_mwh": "Day-ahead MWh", "intraday_mwh": "Intraday MWh"}
    others = {"output_mwh": "Output MWh", "contracted_mwh": "Elsewhere MWh"}
    if held := {key: name for key, name in others.items() if any(row[key] for row in rows)}:
        headings = held | headings | {"imbalance_mwh": "Position MWh"}
    for session in INTRADAY_AUCTIONS:
        if any(f"{session}_mwh" in row for row in rows):
            headings[f"{session}_mwh"] = f"{session.upper()} MWh"
    if any(row["own_mwh"] for row in rows):
        headings["own_mwh"] = "People's own MWh"
    columns = [ReportColumn(name, ",.3f") for name in headings.values()]
    cells = [[row["start"], *(row.get(key, 0.0) for key in headings)] for row in rows]
    return ReportTable(["Period", *columns], cells, "Positions")


def show_period(explanation: JsonObject) -> None:
    print_line(f"Period {explanation['period']} ({explanation['local_time']} local)", "bold")
    print_line(evidence_line(explanation["evidence"]))
    print_cautions(explanation["cautions"] + explanation["config_cautions"])
    for fact in explanation["facts"]:
        steered = describe_steering(fact, explanation["period"])
        if line := steered or _describe_fact(fact, explanation["currency"], explanation["measure"]):
            print_line(f"{fact['at']}  {line}")
    settlements = [fact for fact in explanation["facts"] if fact["type"] == "PeriodSettled"]
    if settlements and settlements[-1]["assets"]:
        print_table(flows_table(settlements[-1]["assets"]))
    decisions = [fact for fact in explanation["facts"] if fact["type"] == "DecisionMade"]
    acting = [fact for fact in decisions if fact["trade_mwh"] or _bid_steps(fact["inputs"])]
    if decisions:
        last = (acting or decisions)[-1]
        inputs = [list(pair) for pair in last["inputs"].items()]
        title = f"Inputs to the decision at {last['at']}"
        print_table(ReportTable(["Input", ReportColumn("Value", ",.3f")], inputs, title))
        if quantiles := last["quantiles"]:
            levels = (f"{level:.0%}" for level in QUANTILE_LEVELS)
            rows = [list(row) for row in zip(levels, *quantiles.values(), strict=True)]
            columns = [ReportColumn(name, ",.2f") for name in quantiles]
            print_table(ReportTable(["Quantile", *columns], rows, "Forecast"))


def _in_session(item: JsonObject) -> str:
    return f" in {item['segment'].upper()}" if item["segment"] in INTRADAY_AUCTIONS else ""


def _bid_steps(inputs: JsonObject) -> list[str]:
    """An auction's curve may buy at low prices and sell at high ones, which nets to nothing."""
    steps: list[str] = []
    while mwh := inputs.get(f"bid_{len(steps) + 1}_mwh"):
        limit = inputs.get(f"bid_{len(steps) + 1}_limit_price")
        side, beyond = ("buy", "less") if mwh > 0 else ("sell", "more")
        price = "any price" if limit is None else f"{limit:,.2f} or {beyond}"
        steps.append(f"{side} {abs(mwh):,.3f} MWh at {price}")
    return steps


def _describe_action(decision: JsonObject) -> str:
    if steps := _bid_steps(decision["inputs"]):
        return f"bid{_in_session(decision)} ({'; '.join(steps)})"
    return f"trade {decision['trade_mwh']:+,.3f} MWh{_in_session(decision)}"


def _describe_fact(fact: JsonObject, money: str, measure: str) -> str:
    match fact["type"]:
        case "DecisionMade":
            text = f"Decided ({fact['strategy']}) to {_describe_action(fact)}: {fact['reason']}."
            if fact["expected_profit"] is not None:
                text += f" Expected profit {money} {fact['expected_profit']:,.2f}."
            return f"{text} Bound by: {fact['bound_by']}." if fact["bound_by"] else text
        case "OrderChanged":
            order = fact["order"]
            limit = "" if order["limit_price"] is None else f" at {order['limit_price']:,.2f}"
            limit += _in_session(order["contract"])
            state = ": ".join(filter(None, [fact["state"], fact["reason"]]))
            return f"Order {order['id'][:8]} for {order['power_mw']:+g} MW{limit}, {state}"
        case "AmendmentChanged":
            order = fact["wanted"]
            state = ": ".join(filter(None, [fact["state"], fact["reason"]]))
            terms = f"{order['power_mw']:+g} MW at {order['limit_price'] or 0:,.2f}"
            return f"Amendment of order {order['id'][:8]} to {terms}, {state}"
        case "FillBooked":
            fill = fact["fill"]
            trader = (fill["hand"] or {}).get("trader")
            by_hand = "" if fill["order_id"] else f", by {trader or 'hand'}"
            where = _in_session(fill["contract"])
            return f"Filled {fill['power_mw']:+g} MW at {fill['price']:,.2f}{where}{by_hand}"
        case "FillReversed":
            return f"Trade {fact['trade_id']} was cancelled"
        case "PeriodSettled":
            prices = (f"{k} {v:,.2f}" for k, v in fact["values"].items() if "price" in k)
            return (
                f"Settled {fact['imbalance_mwh']:+,.3f} MWh ({', '.join(prices)}): "
                f"{measure} {money} {fact['pnl']:,.2f}"
            )
    return ""
