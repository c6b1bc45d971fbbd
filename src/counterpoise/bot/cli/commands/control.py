"""`poise status`, `halt`, `resume`, `explain`, `verify` and `report`."""

import json
from typing import Annotated

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    for command in (status, halt, resume, explain, verify, report):
        app.command()(command)


def status(
    state: options.StateDir = options.DEFAULT_STATE, as_json: options.AsJson = False
) -> None:
    """Show a bot's mode, profit, positions and open orders."""
    from counterpoise.bot.cli.handlers.status import show_status
    from counterpoise.bot.journal.control import opened_to_read
    from counterpoise.bot.monitoring.status import read_status

    with opened_to_read(state) as journal:
        found = read_status(journal)
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        show_status(found)


def halt(
    state: options.StateDir = options.DEFAULT_STATE,
    reason: Annotated[str, typer.Option(help="For the journal and the alert.")] = "by an operator",
    by: options.By = None,
) -> None:
    """Cancel all orders, and send no more until `resume`."""
    from counterpoise.bot.cli.handlers.halting import halt_bot

    halt_bot(state, by, reason)


def resume(
    state: options.StateDir = options.DEFAULT_STATE,
    halts: Annotated[
        list[int] | None,
        typer.Option("--halt", metavar="N", help="Lift only this one of `status`; repeatable."),
    ] = None,
    reason: options.Reason = "",
    by: options.By = None,
) -> None:
    """Lift the halts, and let stopped desks try again."""
    from counterpoise.bot.cli.handlers.halting import resume_bot

    resume_bot(state, halts, by, reason)


def explain(
    period: Annotated[str, typer.Argument(help="A time in the period, such as 2024-03-05T17:30Z.")],
    state: options.StateDir = options.DEFAULT_STATE,
    as_json: options.AsJson = False,
) -> None:
    """Show why the bot traded a period as it did."""
    from counterpoise.bot.cli.handlers.status import show_period
    from counterpoise.bot.journal.control import opened_to_read
    from counterpoise.bot.monitoring.explain import explain_period

    with opened_to_read(state) as journal:
        found = explain_period(journal, period)
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        show_period(found)


def verify(state: options.StateDir = options.DEFAULT_STATE) -> None:
    """Run the recorded inputs again, and show any decision that differs."""
    from counterpoise.bot.journal import verify as verifier
    from counterpoise.bot.journal.control import opened_to_read
    from counterpoise.bot.journal.fact_json import to_json
    from counterpoise.bot.monitoring.status import market_of
    from counterpoise.bot.reports.console import progress_bar
    from counterpoise.market.instants import to_iso

    with opened_to_read(state, thorough=True) as journal:
        market = market_of(journal.started()[0])
        with progress_bar("Verifying") as progress:
            verdict = verifier.verify(journal, progress)
    for pair in verdict.examples:
        then, now = (to_json(fact, market) or {} for fact in pair)
        heading = then or now
        print(f"{heading['type']} at {heading['at']}:")
        for key in dict.fromkeys([*then, *now]):
            if then.get(key) != now.get(key):
                old, new = (json.dumps(side.get(key))[:200] for side in (then, now))
                print(f"  {key}: was {old}, now {new}")
    for change in verdict.changed_plugins:
        print(change)
    since = f" since {to_iso(verdict.since)}" if verdict.since else ""
    print(f"Ran {verdict.decisions:,} decisions again{since}. Differences: {verdict.differing:,}.")
    raise typer.Exit(1 if verdict.differing else 0)


def report(
    context: typer.Context,
    state: options.StateDir = options.DEFAULT_STATE,
    out: options.OutDir = options.DEFAULT_OUT,
    backtest: Annotated[bool, typer.Option(help="Backtest the same days, to compare.")] = True,
) -> None:
    """Write the results of a bot's run so far."""
    from counterpoise.bot.journal.control import opened_to_read
    from counterpoise.bot.reports.console import progress_bar
    from counterpoise.bot.reports.output_folder import prepare_folder
    from counterpoise.bot.reports.result_files import write_results
    from counterpoise.bot.reports.result_kinds import RUN_REVIEW
    from counterpoise.bot.reports.summary_text import print_summary
    from counterpoise.bot.research.journal_report import RecordedResults

    out = options.out_folder(context, out, RUN_REVIEW)
    with opened_to_read(state) as journal:
        prepare_folder(out, RUN_REVIEW)
        recorded = RecordedResults(journal)
    run, review = recorded.run(), [*recorded.settings(), recorded.execution()]
    if backtest:
        with progress_bar("Backtesting the same days") as progress:
            review.append(recorded.beside_backtest(run, progress))
    summary = write_results(run, out, [*recorded.offers(), *review])
    print_summary(summary, out, [section for part in review for section in part.sections])
