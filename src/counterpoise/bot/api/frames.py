"""DataFrames in and out. This is the one module that imports pandas."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.csv

from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import without_flags
from counterpoise.adapters.tables.times import instants
from counterpoise.bot.api.arguments import wrong
from counterpoise.bot.reports.summary import Summary
from counterpoise.bot.research.resettling.saved_run import result_table
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import InputError
from counterpoise.market.instants import Instant

_TIMES = ("start", "end", "known_at")
_RESULT_TIMES = ("time", "start", "end")
_RESULT_TEXTS = ("mode", "bound_by", "series", "session", "asset")


def as_parquet(given: Any, known_at: Instant | None) -> bytes:
    """A frame as a tidy file, so that it passes the very checks of `poise import`."""
    frame = _tidy(given)
    if known_at is not None:
        if "known_at" in frame:
            raise InputError("The frame has a known_at column, so leave out the argument.")
        frame["known_at"] = pd.Timestamp(known_at, unit="ms", tz="UTC")
    for name in frame.columns:
        column = frame[name].infer_objects()
        if name in _TIMES:
            frame[name] = _in_utc(column, name)
        elif pd.api.types.is_bool_dtype(column):
            frame[name] = column.astype("float64")
        elif (endless := column.isin([math.inf, -math.inf])).any():
            raise InputError(f"The frame's {name} is infinite in row {endless.argmax() + 1}.")
    try:
        return bytes(frame.to_parquet(index=False))
    except (pyarrow.ArrowException, ValueError) as error:
        raise InputError(f"The frame's columns must each hold numbers or times: {error}") from None


def _tidy(given: Any) -> pd.DataFrame:
    if isinstance(given, pd.Series):
        if given.name is None:
            raise InputError('The Series has no name. Give it one, with .rename("my_signal").')
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame):
        raise wrong("frame", "a pandas DataFrame or Series", given)
    names, index = list(given.columns), given.index
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise wrong("The frame's columns", "series names, each given once", names)
    frame = given.reset_index(drop=True)
    for name in (name for name in index.names if name in _TIMES and name not in frame):
        frame[name] = index.get_level_values(name)
    if "start" not in frame:
        if not isinstance(index, pd.DatetimeIndex) or index.name in _TIMES:
            raise InputError("The frame needs each row's start: a DatetimeIndex or a column start.")
        frame["start"] = index
    if frame.empty:
        raise InputError("The frame has no rows.")
    return frame


def _in_utc(times: pd.Series, name: str) -> pd.Series:
    if isinstance(times.dtype, pd.DatetimeTZDtype):
        return times.dt.tz_convert("UTC")
    # Each is looked at, since pandas takes a time with no zone, among others, to be in UTC.
    moments = [None if pd.isna(value) else _moment(value, name) for value in times]
    return pd.Series(pd.to_datetime(moments, utc=True))


def _moment(value: object, name: str) -> datetime:
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value)
    if not isinstance(value, datetime):
        raise InputError(f"The frame's {name} must hold times, not {str(value)[:60]!r}.")
    if value.tzinfo is None:
        raise InputError(
            f"The frame's {name} has no time zone, and none is guessed. State it with "
            'tz_localize("UTC"), or with the zone that the times are in.'
        )
    return value


def times_index(moments: Ints, name: str = "start") -> pd.DatetimeIndex:
    return pd.to_datetime(moments, unit="ms", utc=True).as_unit("us").rename(name)


def series_frame(starts: Ints, columns: Mapping[str, Floats], cautions: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(columns, times_index(starts))
    frame.attrs["cautions"] = cautions
    return frame


def timed_frame(times: Mapping[str, Ints], columns: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: times_index(at) for name, at in times.items()} | dict(columns))


def text_frame(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> pd.DataFrame:
    return pd.DataFrame([[str(cell) for cell in row] for row in rows], columns=columns)


def result_frame(content: bytes, name: str) -> pd.DataFrame:
    with suppress(ValueError):
        return _as_written(content)
    try:
        return _as_saved_again(content, name)
    except InputError as error:
        raise InputError(f"{without_flags(error)} Restore the file, or run it again.") from None


def _as_written(content: bytes) -> pd.DataFrame:
    """Raises ValueError for a file that another program has written."""
    names = content[:4096].partition(b"\n")[0].decode().split(",")
    if "start" not in names:
        raise ValueError("the header is not as it was written")
    kinds = dict.fromkeys(names, pyarrow.float64()) | dict.fromkeys(_RESULT_TEXTS, pyarrow.string())
    kinds |= dict.fromkeys(_RESULT_TIMES, pyarrow.timestamp("us", "UTC"))
    # pandas' own reader may round a number's last digit.
    options = pyarrow.csv.ConvertOptions(column_types=kinds)
    return pyarrow.csv.read_csv(io.BytesIO(content), convert_options=options).to_pandas()


def _as_saved_again(content: bytes, name: str) -> pd.DataFrame:
    """A spreadsheet changes the separator, the encoding and how dates are spelled."""
    table, columns = result_table(content, name), {}
    for heading in table.header:
        if (key := heading.lower()) in _RESULT_TIMES:
            columns[key] = times_index(instants(table, heading, table.options.zone))
        else:
            columns[key] = table.texts(heading) if key in _RESULT_TEXTS else numbers(table, heading)
    return pd.DataFrame(columns)


def cells_frame(summary: Summary) -> pd.DataFrame:
    rows = []
    for cell in summary["cells"]:
        figures = {key: value for key, value in cell.items() if key != "labels"}
        labels = {axis: cell["labels"].get(axis) for axis in summary["axes"]}
        rows.append({"name": cell["name"], **labels, "error": None} | figures)
    frame = pd.DataFrame(rows)
    for axis in summary["axes"]:
        with suppress(ValueError):
            frame[axis] = pd.to_numeric(frame[axis])
    return frame[[*frame.columns.drop(["set", "error"], errors="ignore"), "error"]]
