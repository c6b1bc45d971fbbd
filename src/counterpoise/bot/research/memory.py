"""Gives freed memory back to the system."""

import ctypes


def release_memory() -> None:
    """glibc would keep the 100 MB or so that a fit has freed. Other C libraries need no asking."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
