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

from counterpoise.market.arrays import Floats

_FILES = ("lib/lib_lightgbm.so", "lib/lib_lightgbm.dylib", "bin/lib_lightgbm.dll")
_FLOAT32, _FLOAT64 = 0, 1
_ROW_MAJOR = 1
_USUAL_MODEL_BYTES = 1 << 20


def model_text(x: Floats, y: Floats, settings: Mapping[str, object]) -> str:
    """What `lightgbm.train(settings, Dataset(x, y)).model_to_string()` has as its trees."""
    x, y = np.ascontiguousarray(x, np.float64), np.ascontiguousarray(y, np.float32)
    options = " ".join(f"{name}={value}" for name, value in settings.items()).encode()
    data, booster, finished = c_void_p(), c_void_p(), c_int()
    with ExitStack() as stack:
        matrix = c_void_p(x.ctypes.data), _FLOAT64, *x.shape, _ROW_MAJOR
        _call("DatasetCreateFromMat", *matrix, options, None, byref(data))
        stack.callback(_call, "DatasetFree", data)
        del x  # LightGBM has its own, far smaller, copy.
        _call("DatasetSetField", data, b"label", c_void_p(y.ctypes.data), len(y), _FLOAT32)
        _call("BoosterCreate", data, options, byref(booster))
        stack.callback(_call, "BoosterFree", booster)
        for _ in range(int(str(settings["num_iterations"]))):
            _call("BoosterUpdateOneIter", booster, byref(finished))
        return _text(booster, _USUAL_MODEL_BYTES)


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
