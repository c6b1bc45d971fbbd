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


def _cached(function: _Function, *, nogil: bool) -> _Function:
    try:
        kernel = numba.njit(cache=True, nogil=nogil, error_model="numpy")(function)
    except RuntimeError:
        kernel = numba.njit(nogil=nogil, error_model="numpy")(function)
    return cast(_Function, kernel)


def inlined(function: _Function) -> _Function:
    """An inner function that must not allocate: reference counting is turned off for speed."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    jit = numba.njit(error_model="numpy", forceinline=True, _nrt=False, **wrappers)
    return cast(_Function, jit(function))
