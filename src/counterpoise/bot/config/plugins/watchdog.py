"""Calls a user's code on a thread of its own, so that the bot can stop waiting for it."""

import ctypes
import sys
import threading
import time
import traceback
from collections.abc import Callable
from queue import Empty, SimpleQueue
from types import FrameType
from typing import Any, TypeVar

T = TypeVar("T")
_PREPARERS = ("importlib._bootstrap", "numba.core.dispatcher")
_PREPARING_SECONDS = 120.0
_GLANCE_SECONDS = 0.05
_IDLE_SECONDS = 60.0


class Overdue(Exception):
    def __init__(self, outermost_first: list[tuple[FrameType, int]]) -> None:
        self.frames = outermost_first
        """Where the call had got to."""


class _Abandoned(BaseException):
    """Raised in a call that nobody waits for, so that a loop in it does not spin for good."""


class _Helper(threading.Thread):
    """A daemon, so that a call which never returns does not keep the process alive."""

    def __init__(self) -> None:
        super().__init__(name="plug-in", daemon=True)
        self.calls: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()
        self.answers: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        self._owner = threading.current_thread()

    def run(self) -> None:
        try:
            while self._owner.is_alive():
                try:
                    call = self.calls.get(timeout=_IDLE_SECONDS)
                except Empty:
                    continue
                if call is None:
                    return
                self._answer(call)
                del call  # It holds a view, and with that the whole history.
        except _Abandoned:
            return

    def _answer(self, call: Callable[[], Any]) -> None:
        try:
            self.answers.put((call(), None))
        except BaseException as error:
            self.answers.put((None, error))

    def abandon(self) -> list[tuple[FrameType, int]]:
        frames = interrupt(self)
        self.calls.put(None)
        return frames


def _stack(thread: threading.Thread) -> list[tuple[FrameType, int]]:
    frame = sys._current_frames().get(thread.ident or 0)
    return [*traceback.walk_stack(frame)][::-1] if frame else []


def interrupt(thread: threading.Thread) -> list[tuple[FrameType, int]]:
    """Raise in a thread, as soon as it next runs Python. Returns where it was, outermost first."""
    frames = _stack(thread)
    ident = ctypes.c_ulong(thread.ident or 0)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(_Abandoned))
    return frames


_mine = threading.local()


class Allowance:
    """The time that calls may still take.

    Importing and compiling happen once and can be slow, so they have an allowance of their own.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._preparing_seconds = _PREPARING_SECONDS

    def wait_for(self, helper: _Helper) -> tuple[Any, BaseException | None]:
        while self.seconds > 0:
            began = time.monotonic()
            try:
                answer = helper.answers.get(timeout=min(self.seconds, _GLANCE_SECONDS))
            except Empty:
                if self._preparing_seconds > 0 and _is_preparing(helper):
                    self._preparing_seconds -= time.monotonic() - began
                else:
                    self.seconds -= time.monotonic() - began
            else:
                self.seconds -= time.monotonic() - began
                return answer
        return helper.answers.get_nowait()


def _is_preparing(thread: threading.Thread) -> bool:
    modules = (str(frame.f_globals.get("__name__")) for frame, _ in _stack(thread))
    return any(name in _PREPARERS for name in modules)


def call_within(allowance: Allowance, call: Callable[[], T]) -> tuple[T, BaseException | None]:
    """What the call returned, or else what it raised. Raises Overdue if it did neither in time."""
    helper: _Helper | None = getattr(_mine, "helper", None)
    if helper is None or not helper.is_alive():
        helper = _mine.helper = _Helper()
        helper.start()
    helper.calls.put(call)
    try:
        return allowance.wait_for(helper)
    except BaseException as error:  # Ctrl-C too: a late answer must not pass for the next call's.
        _mine.helper = None
        frames = helper.abandon()
        if isinstance(error, Empty):
            raise Overdue(frames) from None
        raise
