"""`poise study`: questions about a market and its rules."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError

if TYPE_CHECKING:
    from counterpoise.bot.research.studies.data import StudyData


class ImbalanceMeasure(StrEnum):
    SIGNED = "signed"
    ABSOLUTE = "absolute"


class StudiedStrategy(StrEnum):
    BALANCE = "balance"
    OPTIMAL = "optimal"


_Measure = Annotated[
    ImbalanceMeasure, typer.Option(help="The imbalance with its sign, or its size.")
]
_RULE = typer.Option(metavar="NAME", help="A settlement rule to use instead of the market's.")
_IMPACT = typer.Option(help="The auction price's move for each MWh. [default: 0.07, but for jp]")
_REFORM = typer.Option(parser=options.parse_day, metavar="DAY", help="First day of the new rule.")
_AGAINST = typer.Option(metavar="KEY=VALUE", help="An override for the rival alone; repeatable.")
_SHARES = typer.Option(metavar="G1,G2,...", help="Each generator's expected share of demand.")
_MINUTES = typer.Option(
    metavar="M1,M2,...", help="Minutes before delivery. [default: gate closure to 8 hours earlier]"
)
_INFORMED = typer.Option(metavar="S1,S2,...", help="Shares of other traders that are informed.")
_STRATEGY = typer.Option(help="A trader who must balance, or one with a forecast.")
_WORKERS = typer.Option(min=1, max=256, help="Local processes. [default: one for each core]")


def spread(
    market: options.MarketCode,
    area: options.Area = None,
    store: options.StoreDir = options.DEFAULT_STORE,
    first: options.OptionalFirstDay = None,
    last: options.OptionalLastDay = None,
    rule: Annotated[str | None, _RULE] = None,
    rule_keys: options.RuleKeys = None,
    day_ahead_impact: Annotated[float | None, _IMPACT] = None,
    as_json: options.AsJson = False,
    out: options.OptionalOutDir = None,
) -> None:
    """Does a standing trade between the auction and the imbalance price pay?"""
    from dataclasses import asdict

    from msgspec.structs import asdict as rule_terms

    from counterpoise.bot.cli.handlers.output import show_result
    from counterpoise.bot.cli.handlers.rule_flags import named_rule
    from counterpoise.bot.research.studies.spread import EVIDENCE, spread_page
    from counterpoise.strategies.studies.hours import hourly
    from counterpoise.strategies.studies.spread import study_spread

    if day_ahead_impact is not None and not 0 <= day_ahead_impact <= 1e9:
        raise InputError("--day-ahead-impact must be a number from 0 to a billion.")
    chosen = named_rule(rule, rule_keys or ())
    data = _load(market, area, store, first, last, out, "spread")
    study = study_spread(data.sample, chosen, day_ahead_impact)
    rule_name = f"under the rule {rule}" if rule else "under the market's own rule"
    if chosen:
        rule_name += "".join(f", {key} = {value:g}" for key, value in rule_terms(chosen).items())
    page = spread_page(study, hourly(data.sample, chosen), data, rule_name)
    show_result(
        page, {**data.scope, "evidence": EVIDENCE, "rule": chosen, **asdict(study)}, as_json, out
    )


def drivers(
    market: options.MarketCode,
    area: options.Area = None,
    store: options.StoreDir = options.DEFAULT_STORE,
    first: options.OptionalFirstDay = None,
    last: options.OptionalLastDay = None,
    outcome: _Measure = ImbalanceMeasure.SIGNED,
    as_json: options.AsJson = False,
    out: options.OptionalOutDir = None,
) -> None:
    """Does the system's imbalance respond to yesterday's prices?"""
    from dataclasses import asdict

    from counterpoise.bot.cli.handlers.output import show_result
    from counterpoise.bot.research.studies.drivers import drivers_page
    from counterpoise.strategies.studies.drivers import study_drivers

    data = _load(market, area, store, first, last, out, "drivers")
    study = study_drivers(data.sample, outcome.value)
    show_result(drivers_page(study, data), {**data.scope, **asdict(study)}, as_json, out)


def reform(
    market: options.MarketCode,
    reform: Annotated[date, _REFORM],
    area: options.Area = None,
    store: options.StoreDir = options.DEFAULT_STORE,
    first: options.OptionalFirstDay = None,
    last: options.OptionalLastDay = None,
    outcome: _Measure = ImbalanceMeasure.ABSOLUTE,
    as_json: options.AsJson = False,
    out: options.OptionalOutDir = None,
) -> None:
    """Did a change of rule move the imbalance, beside the demand forecast's error?"""
    from dataclasses import asdict

    from counterpoise.bot.cli.handlers.output import show_result
    from counterpoise.bot.research.studies.reform import reform_cautions, reform_page
    from counterpoise.strategies.studies.reform import study_reform

    data = _load(market, area, store, first, last, out, "reform")
    study = study_reform(data.sample, reform, outcome.value)
    data.cautions.extend(reform_cautions(study))
    show_result(reform_page(study, data), {**data.scope, **asdict(study)}, as_json, out)


def pricing(
    shares: Annotated[str, _SHARES],
    alpha1: Annotated[float, typer.Option(help="Slope of marginal cost, day-ahead.")] = 1.0,
    alpha2: Annotated[float, typer.Option(help="Slope of marginal cost, in real time.")] = 5.0,
    supply_error: Annotated[float, typer.Option(help="Bound on a generator's error.")] = 0.1,
    demand_error: Annotated[float, typer.Option(help="Bound on the demand error.")] = 0.1,
    correlation: Annotated[float, typer.Option(help="Between generators' errors.")] = 0.0,
    skew: Annotated[float, typer.Option(help="Skewness of generators' errors.")] = 0.0,
    as_json: options.AsJson = False,
    out: options.OptionalOutDir = None,
) -> None:
    """Which pricing rule wastes least when renewable generators have market power?"""
    from dataclasses import asdict

    from counterpoise.bot.cli.handlers.output import show_result
    from counterpoise.bot.research.studies.pricing import pricing_page
    from counterpoise.strategies.studies.economy import Economy
    from counterpoise.strategies.studies.equilibrium import equilibria

    economy = Economy(
        _parse_numbers("--shares", shares, "0.3,0.3"),
        alpha1,
        alpha2,
        supply_error,
        demand_error,
        correlation,
        skew,
    )
    economy.check()
    _prepare(out, "pricing")
    outcomes = equilibria(economy)
    page = pricing_page(economy, outcomes, with_charts=out is not None)
    show_result(
        page, {**asdict(economy), "cautions": page.cautions, "rules": outcomes}, as_json, out
    )


def forecasts(
    config: options.ConfigFile,
    first: options.FirstDay,
    last: options.LastDay,
    store: options.StoreDir = options.DEFAULT_STORE,
    overrides: options.Overrides = None,
    against: Annotated[list[str] | None, _AGAINST] = None,
    as_json: options.AsJson = False,
    out: options.OptionalOutDir = None,
) -> None:
    """Does a config's forecaster beat OLS with GARCH errors, or another rival?"""
    from counterpoise.bot.cli.handlers.output import show_result
    from counterpoise.bot.config import load_config
    from counterpoise.bot.config.run_spec import spec_for_days
    from counterpoise.bot.research.studies.forecasts import compare_forecasters, with_garch

    options.check_days(first, last)
    ours = load_config(config, overrides or ())
    rival = load_config(config, [*(overrides or ()), *against]) if against else with_garch(ours)
    _prepare(out, "forecasts")
    sides = [spec_for_days(side, first, last) for side in (ours, rival)]
    show_result(*compare_forecasters(sides, store, f"{first} to {last}"), as_json, out)


def timing(
    config: options.ConfigFile,
    first: options.FirstDay,
    last: options.LastDay,
    store: options.StoreDir = options.DEFAULT_STORE,
    overrides: options.Overrides = None,
    minutes: Annotated[str | None, _MINUTES] = None,
    workers: Annotated[int | None, _WORKERS] = None,
    as_json: options.AsJson = False,
    out: options.OptionalOutDir = None,
) -> None:
    """How does a config's profit change as its decision is made earlier?"""
    from counterpoise.bot.cli.handlers.output import show_result
    from counterpoise.bot.research.studies.timing import study_timing

    options.check_days(first, last)
    leads = _parse_numbers("--minutes", minutes, "15,75,135") if minutes else ()
    _prepare(out, "timing")
    page, figures = study_timing(config, overrides or (), leads, store, (first, last), workers)
    show_result(page, figures, as_json, out)


def execution(
    strategy: Annotated[StudiedStrategy, _STRATEGY] = StudiedStrategy.BALANCE,
    informed: Annotated[str, _INFORMED] = "0,0.3,0.8",
    days: Annotated[int, typer.Option(min=1, max=366, help="Intervals need ten.")] = 14,
    seed: Annotated[int, typer.Option(min=0, help="Another gives other books.")] = 1,
    overrides: options.Overrides = None,
    as_json: options.AsJson = False,
    out: options.OptionalOutDir = None,
) -> None:
    """Should orders cross, rest or be worked? On simulated books; it takes a few minutes."""
    from counterpoise.bot.cli.handlers.output import show_result
    from counterpoise.bot.research.studies.execution import study_execution

    shares = _parse_numbers("--informed", informed, "0,0.3")
    _prepare(out, "execution")
    show_result(*study_execution(strategy.value, shares, days, seed, overrides or ()), as_json, out)


def _parse_numbers(flag: str, text: str, example: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(
            f"{flag} {text[:60]!r} is not a list of numbers. Write it as {example}."
        ) from None


def _prepare(out: Path | None, study: str) -> None:
    from counterpoise.bot.reports.output_folder import prepare_folder

    if out:
        prepare_folder(out, f"study {study}")


def _load(
    code: str,
    area: str | None,
    store: Path,
    first: date | None,
    last: date | None,
    out: Path | None,
    study: str,
) -> "StudyData":
    from counterpoise.bot.research.studies.data import load_study_data
    from counterpoise.market.markets import find_market

    options.check_days(first, last)
    data = load_study_data(store, find_market(code, area), first, last)
    _prepare(out, study)
    return data


def register(app: typer.Typer) -> None:
    study = typer.Typer(
        help="Study a market, its rules, or a config.", no_args_is_help=True, rich_markup_mode=None
    )
    for command in (spread, drivers, reform, pricing, forecasts, timing, execution):
        study.command(short_help=command.__doc__)(command)  # Or the question is cut short.
    app.add_typer(study, name="study")
