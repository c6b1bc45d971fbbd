"""What a run's report leads with: its question, the answer, and what it was compared with."""

from counterpoise.bot.reports.answer import Answer, interval_text, more_or_less, span_of, verdict
from counterpoise.bot.reports.by_trader import BOT
from counterpoise.bot.reports.page import Headline
from counterpoise.bot.reports.statistics import ratio
from counterpoise.bot.reports.steering.wording import only_batteries
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell, number
from counterpoise.bot.reports.wording import money
from counterpoise.market.evidence import Evidence


def run_answer(summary: Summary) -> Answer:
    if only_batteries(summary):
        question, found = "Did the battery earn more than standing idle?", _battery(summary)
    elif "plain_forecast" in summary:
        question = f"Did the bot do better than {_plain_trade(summary)}?"
        found = _against_plain(summary)
    elif summary["output_mwh"]:
        question, found = "What did the assets earn?", _revenue(summary)
    else:
        question, found = "Did the trading make a profit?", _profit(summary)
    if not summary["days"]:
        found = "No period has been settled, so there is no result", "there is no interval"
    return Answer(question, *found, Evidence(summary["evidence"]), summary["simulated"])


def _plain_trade(summary: Summary) -> str:
    buys = summary["plain_forecast"].get("energy") == "consumed"
    return f"{'buying' if buys else 'selling'} the plain forecast day-ahead"


def _best_known(summary: Summary) -> tuple[float, list[float] | None, str]:
    """The result, its interval, and the words that say whether drift is taken off."""
    if summary["pnl_after_drift"] is None:
        return summary["pnl"], summary["pnl_ci95"], " before a drift that is not known"
    basis = " after drift" if summary["drift"] else ""
    return summary["pnl_after_drift"], summary["pnl_after_drift_ci95"], basis


def _each_mwh(amount: float | None, currency: str, energy: str, if_negative: str = "") -> str:
    if amount is None:
        return ""
    return f", or {currency} {number(abs(amount))}{if_negative * (amount < 0)} per MWh {energy}"


def _profit(summary: Summary) -> tuple[str, str]:
    if not summary["traded_mwh"]:
        return "No: nothing was traded", "there is no interval"
    currency, (pnl, interval, basis) = summary["currency"], _best_known(summary)
    made = f"{'lost' if pnl < 0 else 'made'} {currency} {number(abs(pnl), ',.0f')}{basis}"
    each = _each_mwh(ratio(pnl, summary["traded_mwh"]), currency, "traded")
    return f"{verdict(interval)}: it {made}{each}", _in_total(interval, currency, "profit")


def _battery(summary: Summary) -> tuple[str, str]:
    currency, (pnl, interval, basis) = summary["currency"], _best_known(summary)
    rate = ratio(pnl, summary["battery"]["discharged_mwh"])
    each = _each_mwh(rate, currency, "delivered", " less")
    return (
        f"{verdict(interval)}: net of wear{basis}, it made {more_or_less(pnl, currency)} than the "
        f"nothing that an idle battery earns{each}{_counting(_by_hand(summary))}",
        _in_total(interval, currency, "gain"),
    )


def _revenue(summary: Summary) -> tuple[str, str]:
    currency, (pnl, interval, basis) = summary["currency"], _best_known(summary)
    finding = f"Revenue{basis} was {currency} {number(pnl, ',.0f')}"
    return finding, _in_total(interval, currency, "revenue")


def _against_plain(summary: Summary) -> tuple[str, str]:
    plain, currency = summary["plain_forecast"], summary["currency"]
    if plain["gain"] is None:
        revenue, interval = _revenue(summary)
        return f"{revenue}, and the plain forecast could not be run to compare", interval
    if not plain["gain"] and not plain["gain_ci95"]:
        return "No: it made exactly the same", "no difference, so no interval"
    interval = _in_total(plain["gain_ci95"], currency, "gain")
    if per_mwh := span_of(plain["gain_per_mwh_ci95"], ",.2f"):
        interval += f", or {per_mwh} per MWh"
    made = more_or_less(plain["gain"], currency) + _best_known(summary)[2]
    each = _each_mwh(plain["gain_per_mwh"], currency, plain["energy"], " less")
    counting = _counting(_from_batteries(summary) + _by_hand(summary))
    return f"{verdict(plain['gain_ci95'])}: it made {made}{each}{counting}", interval


def _counting(parts: list[str]) -> str:
    """Names the parts of a gain that a reader would otherwise credit to the wrong cause."""
    return f", counting {' and '.join(parts)}" if parts else ""


def _from_batteries(summary: Summary) -> list[str]:
    if not (battery := summary.get("battery")):
        return []
    whose = "the batteries" if len(battery["by_asset"]) > 1 else "the battery"
    if battery["value"] is None:
        return [f"all that {whose} earned"]
    return [f"about {summary['currency']} {number(battery['value'], ',.0f')} from {whose}"]


def _by_hand(summary: Summary) -> list[str]:
    parts = [pnl for who, pnl in summary.get("pnl_by_trader", {}).items() if who != BOT]
    total = f"{summary['currency']} {number(sum(parts), ',.0f')}"
    return [f"{total} from trades made by hand"] * bool(parts)


def _in_total(interval: list[float] | None, currency: str, amount: str) -> str:
    if not interval:
        return interval_text(None)
    return f"95% interval of the {amount}: {currency} {span_of(interval)}"


def plain_headlines(summary: Summary) -> list[Headline]:
    if (plain := summary.get("plain_forecast", {})).get("gain") is None:
        return []
    plain = {"currency": summary["currency"], **plain}
    return [
        Headline(
            "Gain over the plain forecast",
            money(plain, "gain"),
            interval_text(plain["gain_ci95"], ",.0f", "difference"),
        ),
        Headline(
            f"Gain per MWh {plain['energy']}",
            money(plain, "gain_per_mwh", ",.2f"),
            interval_text(plain["gain_per_mwh_ci95"], doing="difference"),
        ),
    ]


def plain_comparison(summary: Summary) -> ReportTable | str:
    """The two side by side, or why they are not."""
    plain, currency = summary["plain_forecast"], summary["currency"]
    if plain["gain"] is None:
        return f"There is no comparison with the plain forecast. {plain['reason']}"
    rows: list[list[TableCell]] = [
        [name, plain[f"{prefix}revenue"], plain[f"{prefix}imbalance_mwh"]]
        for name, prefix in (("This run", ""), ("Plain forecast", "plain_"))
    ]
    note = (
        f"The comparison is a backtest of the same {plain['periods']:,} periods, "
        f"{_plain_trade(summary)} at any price and leaving its errors to be settled as imbalance. "
        "It has the same fees, price impact and settlement rule, and sees nothing early."
    )
    if "battery" in summary:
        note += " Its batteries stand idle, so the gain includes all that they earn, net of wear."
    if "curtailment" in summary:
        note += " It curtails nothing."
    if plain["unoffered_periods"]:
        note += f" For lack of data, it sold nothing in {plain['unoffered_periods']:,} periods."
    columns = [
        ReportColumn(f"Revenue, {currency}", ",.0f"),
        ReportColumn("Imbalance, MWh", ",.0f"),
    ]
    return ReportTable(["", *columns], rows, note=note)
