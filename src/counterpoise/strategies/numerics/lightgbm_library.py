"""LightGBM through its C API.

Its Python package imports pandas, SciPy and, where installed, scikit-learn. None is needed to fit
on an array, and together they take two seconds and 150 MB.
"""

import ctypes
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from ctypes import byref, c_int, c_int64, c_void_p
from functools import cache
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from counterpoise.market.arrays import Floats, Ints

_FILES = ("lib/lib_lightgbm.so", "lib/lib_lightgbm.dylib", "bin/lib_lightgbm.dll")
_FLOAT32, _FLOAT64 = 0, 1
_ZERO = 1e-35
"""LightGBM takes anything smaller for zero, and wants it left out of a sample."""
_ROWS_AT_ONCE = 2048
_USUAL_MODEL_BYTES = 1 << 20


def model_text(
    x: Floats, rows: Ints, columns: Ints, y: Floats, settings: Mapping[str, object]
) -> str:
    """The trees of `lightgbm.train(...).model_to_string()`, on these rows and columns alone."""
    y = np.ascontiguousarray(y[rows], np.float32)
    options = " ".join(f"{name}={value}" for name, value in settings.items()).encode()
    booster, finished = c_void_p(), c_int()
    with ExitStack() as stack:
        data = _empty_dataset(x, rows, columns, options)
        stack.callback(_call, "DatasetFree", data)
        # In parts, so that x is never copied whole. LightGBM's own copy is far smaller.
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = _cells(x, rows[first : first + _ROWS_AT_ONCE], columns)
            _call("DatasetPushRows", data, c_void_p(part.ctypes.data), _FLOAT64, *part.shape, first)
        _call("DatasetSetField", data, b"label", c_void_p(y.ctypes.data), len(y), _FLOAT32)
        _call("BoosterCreate", data, options, byref(booster))
        stack.callback(_call, "BoosterFree", booster)
        for _ in range(int(str(settings["num_iterations"]))):
            _call("BoosterUpdateOneIter", booster, byref(finished))
        return _text(booster, _USUAL_MODEL_BYTES)


def _empty_dataset(x: Floats, rows: Ints, columns: Ints, options: bytes) -> c_void_p:
    """With the bins that LightGBM would find in the whole matrix, from the same sample."""
    chosen, count, data = np.empty(len(rows), np.int32), c_int(), c_void_p()
    _call("SampleIndices", len(rows), options, c_void_p(chosen.ctypes.data), byref(count))
    sample = _cells(x, rows[chosen[: count.value]], columns).T
    places = [np.flatnonzero(~(np.abs(one) <= _ZERO)).astype(np.int32) for one in sample]
    values = [one[at] for one, at in zip(sample, places, strict=True)]
    pointers = c_void_p * len(columns)
    _call(
        "DatasetCreateFromSampledColumn",
        pointers(*(one.ctypes.data for one in values)),
        pointers(*(one.ctypes.data for one in places)),
        len(columns),
        (c_int * len(columns))(*map(len, places)),
        count,
        len(rows),
        c_int64(len(rows)),
        options,
        byref(data),
    )
    return data


def _cells(x: Floats, rows: Ints, columns: Ints) -> Floats:
    return np.ascontiguousarray(x[rows].take(columns, axis=1), np.float64)


def _text(booster: c_void_p, room: int) -> str:
    text, needed = ctypes.create_string_buffer(room), c_int64()
    _call("BoosterSaveModelToString", booster, 0, -1, 0, c_int64(room), byref(needed), text)
    return text.value.decode() if needed.value <= room else _text(booster, needed.value)


def _call(name: str, *arguments: object) -> None:
    library = _library()
    if getattr(library, f"LGBM_{name}")(*arguments):
        library.LGBM_GetLastError.restype = ctypes.c_char_p
        raise RuntimeError(f"LightGBM: {library.LGBM_GetLastError().decode()}")


@cache
def _library() -> ctypes.CDLL:
    package = find_spec("lightgbm")
    for folder in (package.submodule_search_locations or ()) if package else ():
        for file in _FILES:
            with suppress(OSError):
                return ctypes.CDLL(f"{folder}/{file}")
    # Not laid out as the wheel is, so the package must find it.
    library: ctypes.CDLL = import_module("lightgbm.basic")._LIB
    return library
