"""How kernels are compiled. Importing numba takes half a second, so import kernels when needed."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """An entry point. It lets other threads run, and is cached on disk if there is anywhere to."""
    return _cached(function, nogil=True)


def compiled_with_gil(function: _Function) -> _Function:
    """A short entry point. It keeps the GIL, which takes longer to regain than the call runs."""
    return _cached(function, nogil=False)


def compiled_in_place(function: _Function) -> _Function:
    """A short entry point that is handed every array that it fills. It compiles far sooner."""
    return _cached(function, nogil=False, _nrt=False)


def _cached(function: _Function, **options: bool) -> _Function:
    settings = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        kernel = numba.njit(cache=True, **settings)(function)
    except RuntimeError:
        kernel = numba.njit(**settings)(function)
    return cast(_Function, kernel)


def spliced(function: _Function) -> _Function:
    """An inner function that calls others. Compiled alone, it would optimise them all once more."""
    return cast(_Function, numba.njit(error_model="numpy", inline="always")(function))


def inlined(function: _Function) -> _Function:
    """An inner function that must not allocate: reference counting is turned off for speed."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    jit = numba.njit(error_model="numpy", forceinline=True, _nrt=False, **wrappers)
    return cast(_Function, jit(function))
