"""The execution study: crossing, resting and working, on the same simulated books."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from counterpoise.adapters.synthetic.market import LABEL
from counterpoise.bot.config import Config
from counterpoise.bot.reports import statistics
from counterpoise.bot.reports.answer import Answer, StudyBasis, interval_text, more_or_less
from counterpoise.bot.reports.execution_costs import (
    COST_COLUMNS,
    COST_NOTE,
    ExecutionCosts,
    cost_cells,
    with_interval,
)
from counterpoise.bot.reports.page import Page, Section
from counterpoise.bot.reports.settings_text import differing_settings, settings_sections
from counterpoise.bot.reports.settled_periods import SettledPeriods
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from counterpoise.bot.research.studies import simulated_execution as simulated
from counterpoise.bot.research.studies.simulated_execution import SimulatedDays, TraderKind
from counterpoise.market.arrays import Floats
from counterpoise.market.errors import InputError

_WAYS: dict[str, dict[str, Any]] = {
    "crossing": {},
    "resting": {"rest_seconds": 30},
    "working": {"working": {}},
}
_OWN_KEYS = {"intraday.rest_seconds": "resting", "intraday.working.": "working"}
_SHARED_KEYS = (
    *(f"intraday.{key}" for key in ("min_order_mw", "pause_seconds", "latency_ms", "fee_per_mwh")),
    "limits.",
)
_MOST_SHARES = 20
_TRADERS = {
    "balance": (
        f"must balance up to {simulated.LARGEST_MW} MW, and the imbalance price is "
        f"{simulated.PENALTY_PER_MWH} against it"
    ),
    "optimal": (
        f"may hold {simulated.LARGEST_MW} MW, and knows the imbalance price's distance from the "
        f"quote, whose standard deviation is {simulated.EDGE_PER_MWH}"
    ),
}


def study_execution(
    trader: TraderKind, shares: Sequence[float], days: int, seed: int, overrides: Sequence[str]
) -> tuple[Page, dict[str, Any]]:
    if len(shares) > _MOST_SHARES or not all(0 <= share <= 1 for share in shares):
        raise InputError(f"--informed takes up to {_MOST_SHARES} shares from 0 to 1, as 0,0.3.")
    configs = {
        way: simulated.trader_config(trader, keys, [o for o in overrides if _applies(o, way)])
        for way, keys in _WAYS.items()
    }
    rows = [row for share in shares for row in _compare(trader, configs, share, days, seed)]
    figures = {
        "simulated": True,
        "cautions": [LABEL],
        "currency": simulated.MARKET.currency,
        "strategy": trader,
        "days": days,
        "seed": seed,
        "overrides": list(overrides),
        "results": rows,
    }
    return _page(trader, rows, f"Simulated. Days: {days}, seed {seed}", configs), figures


def _settings(configs: dict[str, Config]) -> Iterator[Section]:
    (_, crossing), *others = ((way, simulated.settings_of(each)) for way, each in configs.items())
    yield from settings_sections({}, crossing, " of crossing")
    for way, own in others:
        yield from differing_settings(own, crossing, way)


def _applies(override: str, way: str) -> bool:
    key = override.partition("=")[0].strip()
    for own, its_way in _OWN_KEYS.items():
        if key.startswith(own):
            return way == its_way
    if not key.startswith(_SHARED_KEYS):
        keys = (each + "*" * each.endswith(".") for each in (*_OWN_KEYS, *_SHARED_KEYS))
        raise InputError(f"This study cannot set {key[:60]!r}. It takes {', '.join(keys)}.")
    return True


def _compare(
    trader: TraderKind, configs: dict[str, Config], share: float, days: int, seed: int
) -> Iterator[dict[str, Any]]:
    with TemporaryDirectory() as folder:
        market = SimulatedDays(Path(folder), days, share, seed)
        runs = {way: market.run(trader, config) for way, config in configs.items()}
    crossing = SettledPeriods(runs["crossing"])
    crossed_mwh = crossing.daily(crossing.amounts("traded_mwh"))
    crossing_luck = market.luck(runs["crossing"], crossing.start)
    for way, results in runs.items():
        settled = SettledPeriods(results)
        # Day by day on the same books, so that the market's own moves cancel out.
        gain = settled.daily(settled.pnl) - crossing.daily(crossing.pnl)
        luck = settled.daily(market.luck(results, settled.start)) - crossing.daily(crossing_luck)
        yield {
            "informed_share": share,
            "way": way,
            **ExecutionCosts(results.shortfall, settled).figures(),
            "pnl": settled.total("pnl"),
            **_per_mwh("gain_over_crossing", gain, crossed_mwh),
            **_per_mwh("gain_less_luck", gain - luck, crossed_mwh),
        }


def _per_mwh(name: str, daily: Floats, daily_mwh: Floats) -> dict[str, Any]:
    return {
        name: statistics.ratio(float(daily.sum()), float(daily_mwh.sum())),
        f"{name}_ci95": statistics.ratio_interval(daily, daily_mwh) if daily.any() else None,
    }


def _page(
    trader: TraderKind, rows: Sequence[dict[str, Any]], subtitle: str, configs: dict[str, Config]
) -> Page:
    table = ReportTable(
        [
            ReportColumn("Informed", ".0%"),
            "Way",
            *COST_COLUMNS,
            ReportColumn("Gain over crossing"),
            ReportColumn("Less luck"),
        ],
        [
            [
                row["informed_share"],
                row["way"],
                *cost_cells(row),
                with_interval(row, "gain_over_crossing"),
                with_interval(row, "gain_less_luck"),
            ]
            for row in rows
        ],
        f"In {simulated.MARKET.currency}, on simulated books",
        f"{COST_NOTE} The gain is in profit, for each MWh that crossing traded. Luck is what the "
        "price did after each fill.",
    )
    earliest, latest = simulated.NOTICE_MINUTES[::-1]
    setting = (
        f"In each period the trader {_TRADERS[trader]}. It learns this {latest} to {earliest} "
        "minutes before the gate. An informed trader knows the price's next jump, and takes the "
        "orders in its way."
    )
    sections = [Section("Cost of execution", [setting, table]), *_settings(configs)]
    return Page("study execution", "Ways of trading", _answer(rows), sections, subtitle, [LABEL])


def _answer(rows: Sequence[dict[str, Any]]) -> Answer:
    worked = [row for row in rows if row["way"] == "working"]
    worst = min(worked, key=lambda row: row["gain_less_luck"] or 0)
    gain = more_or_less(worst["gain_less_luck"] or 0, simulated.MARKET.currency, ",.2f")
    return Answer(
        "Does working an order beat crossing the spread?",
        f"{'At its worst, with' if worked[1:] else 'With'} {worst['informed_share']:.0%} of other "
        f"traders informed, it earns {gain} for each MWh, less luck",
        interval_text(worst["gain_less_luck_ci95"]),
        StudyBasis.MODELLED,
        simulated=True,
    )
