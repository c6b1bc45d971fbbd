"""What a backtest and a sweep return. Each holds its files, so a saved one reads back the same."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from counterpoise.bot.api import display
from counterpoise.bot.api.arguments import PathLike, as_path
from counterpoise.bot.api.calls import own_errors
from counterpoise.bot.reports.output_folder import prepare_folder, write_file
from counterpoise.bot.reports.page import Page
from counterpoise.bot.reports.result_files import ASSET_COLUMNS, FILL_COLUMNS
from counterpoise.bot.reports.result_kinds import (
    BACKTEST,
    REPORT_FILE,
    RUN_TABLES,
    SUMMARY_FILE,
    kinds_of,
)
from counterpoise.market.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS_IF_ABSENT = {
    "forecasts.csv": ("start", "series", "quantile", "value"),
    "fills.csv": FILL_COLUMNS,
    "assets.csv": ASSET_COLUMNS,
}


def read_files(folder: Path) -> dict[str, bytes]:
    """At once, since a later run may write to the same folder."""
    paths = (folder / name for name in (SUMMARY_FILE, REPORT_FILE, *RUN_TABLES))
    return {path.name: path.read_bytes() for path in paths if path.is_file()}


class _Result:
    def __init__(self, summary: dict[str, Any], files: Mapping[str, bytes]) -> None:
        self._summary = summary
        self._files = files

    @property
    def summary(self) -> dict[str, Any]:
        """The figures, as the command writes them in JSON."""
        return self._summary

    @property
    def evidence(self) -> str:
        """What the profit rests on: traded, executable, estimated or optimistic."""
        return str(self._summary["evidence"])

    @property
    def cautions(self) -> list[str]:
        """What to know before trusting the figures."""
        return list(self._summary["cautions"])

    @property
    def report(self) -> display.FramedReport:
        """The whole of report.html, with its charts, for a notebook to show."""
        if REPORT_FILE not in self._files:
            raise InputError(f"These results were loaded without a {REPORT_FILE}. Run them again.")
        return display.FramedReport(self._files[REPORT_FILE].decode(errors="replace"))

    def save(self, folder: PathLike) -> None:
        """Write the result files, for `load_results` and `poise resettle` to read."""
        with own_errors():
            path = as_path(folder, "folder")
            prepare_folder(path, next(iter(kinds_of(self._files).values()), BACKTEST))
            for name, content in self._files.items():
                write_file(path / name, content)


class BacktestResult(_Result):
    """One run. Each DataFrame has the columns of its CSV file, with times in UTC."""

    @cached_property
    def periods(self) -> "pd.DataFrame":
        """A row for each period: what was traded, the imbalance, the cash and the prices."""
        return self._table("periods.csv")

    @cached_property
    def forecasts(self) -> "pd.DataFrame":
        """The quantiles behind each period's last decision."""
        return self._table("forecasts.csv")

    @cached_property
    def fills(self) -> "pd.DataFrame":
        """A row for each trade."""
        return self._table("fills.csv")

    @cached_property
    def assets(self) -> "pd.DataFrame":
        """A row for each asset in each period."""
        return self._table("assets.csv")

    def _table(self, name: str) -> "pd.DataFrame":
        from counterpoise.bot.api.frames import result_frame

        if name in self._files:
            return result_frame(self._files[name], name)
        warnings.warn(f"This run was saved without {name}, so the table is empty.", stacklevel=4)
        return result_frame(",".join(_COLUMNS_IF_ABSENT[name]).encode() + b"\n", name)

    def __repr__(self) -> str:
        return display.as_text(self._summary, display.run_tables(self._summary))

    def _repr_html_(self) -> str:
        chart = display.cumulative_chart(self._summary, self.periods)
        return display.as_html(self._summary, display.run_tables(self._summary), chart)


class SweepResult(_Result):
    """A grid of runs."""

    def __init__(
        self,
        summary: dict[str, Any],
        files: Mapping[str, bytes],
        page: Page | None = None,
        failure: str = "",
    ) -> None:
        super().__init__(summary, files)
        self.page, self.failure = page, failure
        """What `poise sweep` prints, and the error that it ends with. Both are internal."""

    @cached_property
    def cells(self) -> "pd.DataFrame":
        """A row for each cell: its name, its value on each axis, and its figures or `error`."""
        from counterpoise.bot.api.frames import cells_frame

        return cells_frame(self._summary)

    def __repr__(self) -> str:
        return display.as_text(self._summary, display.sweep_tables(self._summary))

    def _repr_html_(self) -> str:
        chart = display.ranking_chart(self._summary)
        return display.as_html(self._summary, display.sweep_tables(self._summary), chart)
