"""A check, from Python and from `poise check` alike."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.api import arguments, display
from counterpoise.bot.api.arguments import DEFAULT_STORE, ConfigLike, Day, OverridesLike, PathLike
from counterpoise.bot.api.calls import ProgressLike, one_blas_thread, own_errors, progress_bars
from counterpoise.bot.api.stores import MarketStore, folder_of
from counterpoise.bot.config.plugins.listing import plugins_in
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.reports.console import printable
from counterpoise.bot.reports.tables import ReportTable
from counterpoise.bot.research.checking.checks import BLIND_SPOTS, Finding, Outcome, run_checks
from counterpoise.bot.research.span import load_archive
from counterpoise.market import series
from counterpoise.market.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_WEEK = timedelta(days=6)
"""From its first day to its last."""
_SLOW_CHECKS = 6


class CheckResult:
    """What a check tried and found. It is true only if nothing failed."""

    def __init__(self, heading: Sequence[str], findings: Sequence[Finding]) -> None:
        self._heading = heading
        self._findings = findings

    @property
    def passed(self) -> bool:
        """A warning, or a check that could not be tried, is no failure."""
        return all(finding.outcome is not Outcome.FAILED for finding in self._findings)

    @property
    def findings(self) -> "pd.DataFrame":
        """A row for each check: its `outcome` and `name`, what it `tried`, and what it `found`."""
        from counterpoise.bot.api.frames import text_frame

        return text_frame(Finding._fields, self._findings)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [f"{o:<10}{name}: {f'{a} {b}'.strip()}" for o, name, a, b in self._findings]
        spots = [f"- {spot}" for spot in BLIND_SPOTS]
        return printable("\n".join([*self._heading, *lines, "It cannot see:", *spots, self._tally]))

    def _repr_html_(self) -> str:
        found = ReportTable(["Outcome", "Check", "Tried", "Found"], self._findings, self._tally)
        unseen = ReportTable([""], [[spot] for spot in BLIND_SPOTS], "It cannot see")
        return display.plain_html(self._heading[0], " ".join(self._heading[1:]), [found, unseen])

    @property
    def _tally(self) -> str:
        outcomes = [finding.outcome for finding in self._findings]
        return f"{outcomes.count(Outcome.PASSED)} passed, {outcomes.count(Outcome.FAILED)} failed."


def check(
    config: ConfigLike,
    store: PathLike | MarketStore = DEFAULT_STORE,
    *,
    first: Day | None = None,
    last: Day | None = None,
    overrides: OverridesLike = None,
    allow_files: PathLike | Iterable[PathLike] = (),
    progress: ProgressLike = True,
) -> CheckResult:
    """Try a config's plug-ins and series for look-ahead, determinism and restarts.

    Without days, it takes the store's last week. `allow_files` are the files and folders that the
    plug-ins may read. A check that fails is in the result, and is not raised.
    """
    with own_errors(), one_blas_thread():
        settings, bars = arguments.read_config(config, overrides), progress_bars(progress)
        allowed = [arguments.as_path(each, "allow_files") for each in arguments.listed(allow_files)]
        with Store(folder_of(store), settings.market.published()) as opened:
            days = _days(opened, first, last)
            spec = spec_for_days(settings, *days)
            archive = load_archive(opened, spec)
        findings = []
        with bars("Checking") as update:
            for finding in run_checks(spec, archive, allowed):
                findings.append(finding)
                update(min(len(findings) / _SLOW_CHECKS, 1))
        name = path if isinstance(path := arguments.as_config(config), Path) else "the config"
        heading = [f"Checking {name} on {days[0]} to {days[1]}."] + [
            f"Plug-in for {section}: {plugin.name}, {plugin.version}"
            for section, plugin in plugins_in(settings).items()
        ]
        return CheckResult(heading, findings)


def _days(store: Store, first: Day | None, last: Day | None) -> tuple[date, date]:
    begins = None if first is None else arguments.as_day(first, "first")
    if last is None:
        last = min(_last_whole_day(store), begins + _WEEK if begins else date.max)
    return arguments.as_days(begins or arguments.as_day(last, "last") - _WEEK, last)


def _last_whole_day(store: Store) -> date:
    spans, prices = store.spans(), (*series.SETTLEMENT_PRICES, series.ALPHA_PRICE)
    if not (ends := [spans[name][1] for name in prices if name in spans]):
        raise InputError("The store has no imbalance prices. Import or fetch some history.")
    return store.market.calendar.day_of(max(ends)) - timedelta(days=1)
