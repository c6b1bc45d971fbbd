"""`poise demo`."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.bot.cli.demo_state import scratch_prefix


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    out: options.OutDir = Path("poise-demo"),
    serve: Annotated[
        bool, typer.Option("--serve", help="Show it on the dashboard, until Ctrl-C.")
    ] = False,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where --serve listens.")
    ] = "127.0.0.1:8750",
) -> None:
    """Paper-trade a simulated portfolio. It needs no network, broker or key."""
    from counterpoise.bot.research.second_core import on_second_core
    from counterpoise.strategies.numerics import storage

    # A first demo spends seconds compiling the battery's planner, which need not wait for the rest.
    with on_second_core(storage.warm_up) as (compiling,):
        if not serve:
            gc.disable()  # Ten days leave too little garbage to be worth looking for.
        try:
            _demo(out, listen, compiling.result, serve=serve)
        finally:
            gc.enable()


def _demo(out: Path, listen: str, compiled: Callable[[], None], *, serve: bool) -> None:
    from tempfile import TemporaryDirectory

    from counterpoise.bot.api.backtests import write_backtest
    from counterpoise.bot.cli.handlers.demo import FIRST, HEAD_START_MS, LAST, SPEED, prepare_demo
    from counterpoise.bot.config.monitoring import parse_listen
    from counterpoise.bot.config.run_spec import spec_for_days
    from counterpoise.bot.reports.result_kinds import DEMO
    from counterpoise.bot.reports.summary_text import print_summary

    address = parse_listen(listen)
    with TemporaryDirectory(prefix=scratch_prefix()) as scratch:
        store, state = Path(scratch, "store"), Path(scratch, "state")
        config = prepare_demo(store)
        if not serve:
            spec = spec_for_days(config, FIRST, LAST)
            bars = partial(_bar_that_waits, compiled)
            print_summary(write_backtest(spec, store, out, bars, DEMO), out)
            return

        from counterpoise.bot.cli.handlers.run import run_daemon
        from counterpoise.bot.daemon.launch import LaunchOptions

        def announce(url: str, token_place: str) -> None:
            print(f"The simulated market is on {url} at {SPEED:g} times real speed.")
            print(f"`poise status` works in this folder, and elsewhere with --state {state}")
            print(f"The token for halt and resume is in {token_place}. Ctrl-C stops.", flush=True)

        launch = LaunchOptions(
            config, store, state, address, (FIRST, LAST), SPEED, paced_after_ms=HEAD_START_MS
        )
        compiled()
        run_daemon(launch, announce)


@contextmanager
def _bar_that_waits(compiled: Callable[[], None], label: str) -> Iterator[Callable[[float], None]]:
    """A run first tells of progress when its models are fitted, and next needs the planner."""
    from counterpoise.bot.api.backtests import TRADING
    from counterpoise.bot.reports.console import progress_bar

    def advance(share: float) -> None:
        compiled()
        show(share)

    with progress_bar(label) as show:
        yield advance if label == TRADING else show
