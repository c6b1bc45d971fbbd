"""What surrounds every call: our own errors, progress, and arithmetic as in the command."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module

from counterpoise.bot.api.arguments import wrong
from counterpoise.bot.reports.console import ProgressBars, progress_bar
from counterpoise.market.errors import InputError, OperationError

ProgressLike = bool | Callable[[str, float], None]

_BAR_WIDTH = 30
_ARGUMENTS = {
    "--set": "overrides",
    "--from": "first",
    "--to": "last",
    "--allow-file": "allow_files",
    **{
        f"--{name.replace('_', '-')}": name
        for name in (
            *("store", "out", "vary", "grid", "workers", "scheduler", "holdout_from"),
            *("minutes", "again", "asset", "correction"),
        )
    },
}


@contextmanager
def own_errors() -> Iterator[None]:
    """Messages are shared with the command, so a note gives each flag's name in Python."""
    try:
        yield
    except InputError as error:
        outside_commands = re.sub(r"`[^`]*`", "", str(error))
        for flag in dict.fromkeys(re.findall(r"--[a-z-]+", outside_commands)):
            if flag in _ARGUMENTS:
                error.add_note(f"In Python, {flag} is {_ARGUMENTS[flag]}=.")
        raise
    except OSError as error:
        raise OperationError(str(error)) from error


def one_blas_thread() -> AbstractContextManager[object]:
    """With more, sums depend on the number of cores. The command sets this as it starts."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        return nullcontext()
    from threadpoolctl import threadpool_limits

    # SciPy has a BLAS of its own, and only one that is loaded can be limited.
    import_module("scipy.linalg")
    limited: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limited


def progress_bars(progress: ProgressLike) -> ProgressBars:
    if callable(progress):
        return lambda label: _reported(label, progress)
    if progress not in (True, False):
        raise wrong("progress", "True, False, or a function of a stage and a share", progress)
    if not progress:
        return lambda label: nullcontext(lambda share: None)
    return _notebook_bar if "ipykernel" in sys.modules else progress_bar


@contextmanager
def _reported(
    label: str, report: Callable[[str, float], None]
) -> Iterator[Callable[[float], None]]:
    report(label, 0.0)
    yield lambda share: report(label, share)
    report(label, 1.0)


@contextmanager
def _notebook_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Rich's bar moves in a notebook only if ipywidgets is installed."""

    def draw(label: str, share: float) -> None:
        bar = "━" * round(share * _BAR_WIDTH)
        print(f"\r{label} {bar:<{_BAR_WIDTH}} {share:4.0%}", end="", file=sys.stderr, flush=True)

    try:
        with _reported(label, draw) as update:
            yield update
    finally:
        print(file=sys.stderr)
