"""Notes each file, connection and program that a plug-in opens, through Python's audit hooks."""

import os
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from counterpoise.bot.config.plugins.importing import is_installed
from counterpoise.bot.config.plugins.places import own_line
from counterpoise.bot.config.plugins.sources import Sources

_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib")
_CODE = (".py", ".pyc", ".so", ".pyd", ".nbi", ".nbc")
_CONNECTING = ("socket.connect", "socket.sendto")
_RUNNING = ("subprocess.Popen", "os.system")
_WATCHED = frozenset(("open", "sqlite3.connect", *_CONNECTING, *_RUNNING))


class OutsideReads:
    def __init__(self, plugins: Sequence[Sources], allowed: Sequence[Path]) -> None:
        self._plugins = plugins
        self._allowed = [path.resolve() for path in (*allowed, *map(Path, _SYSTEM))]
        self.found: dict[str, str] = {}
        """What was done, and the user's line that first did it."""

    def note(self, event: str, arguments: tuple[Any, ...]) -> None:
        frames = [*traceback.walk_stack(sys._getframe())][::-1]
        place = next(filter(None, (own_line(frames, each) for each in self._plugins)), "")
        if not place:
            return
        # What a library does while it is imported, or to count the cores, is its own affair.
        own = max(at for at, frame in enumerate(frames) if self._is_own(frame))
        if any(frame.f_code.co_name == "<module>" for frame, _ in frames[own + 1 :]):
            return
        if event in _CONNECTING:
            self.found.setdefault("used the network", place)
        elif event in _RUNNING:
            if not any(is_library(frame.f_code.co_filename) for frame, _ in frames[own + 1 :]):
                self.found.setdefault("ran another program", place)
        elif path := self._data_file(event, arguments):
            self.found.setdefault(f"read {path}", place)

    def _is_own(self, frame: Any) -> bool:
        return any(own_line([frame], each) for each in self._plugins)

    def _data_file(self, event: str, arguments: tuple[Any, ...]) -> Path | None:
        name = arguments[0]
        if isinstance(name, int) or name == ":memory:":
            return None
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_CREAT):
            return None
        name = os.fsdecode(name)
        if event != "open" and name.startswith("file:"):
            name = unquote(urlsplit(name).path)
        path = Path(name).resolve()
        is_harmless = path.suffix in _CODE or is_installed(str(path)) or path.is_dir()
        if is_harmless or any(path.is_relative_to(folder) for folder in self._allowed):
            return None
        return path if event != "open" or path.exists() else None


def is_library(file: str) -> bool:
    return "-packages" in file and "counterpoise" not in Path(file).parts


_WATCHING: list[OutsideReads] = []
_inside = threading.local()


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if _WATCHING and event in _WATCHED and not getattr(_inside, "hook", False):
        _inside.hook = True
        try:
            _WATCHING[-1].note(event, arguments)
        finally:
            _inside.hook = False


@cache
def _install_hook() -> None:
    """Python cannot remove one."""
    sys.addaudithook(_hook)


@contextmanager
def watching(plugins: Sequence[Sources], allowed: Sequence[Path]) -> Iterator[OutsideReads]:
    _install_hook()
    _WATCHING.append(reads := OutsideReads(plugins, allowed))
    try:
        yield reads
    finally:
        _WATCHING.remove(reads)
