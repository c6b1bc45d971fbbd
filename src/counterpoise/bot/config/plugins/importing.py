"""Imports a plug-in's module from source that has been read and hashed, so the hash is what ran.

The same source can be sent to a worker that does not have the file.
"""

import importlib
import linecache
import sys
import sysconfig
import threading
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, find_spec
from pathlib import Path
from types import ModuleType

from counterpoise.bot.config.plugins.sources import Sources, holds_module, read_sources
from counterpoise.market.errors import InputError

_LOCK = threading.RLock()


class _SourceImporter(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self.offered: dict[str, Sources] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (sources := self.offered.get(name)) is None:
            return None
        file = sources.files[name]
        spec = ModuleSpec(name, self, origin=sources.full_path(file), loader_state=sources)
        spec.has_location = True
        if file.is_package:
            spec.submodule_search_locations = [str(Path(sources.full_path(file)).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        sources = self.offered[module.__name__]
        file = sources.files[module.__name__]
        path = sources.full_path(file)
        code = compile(file.text, path, "exec", dont_inherit=True)
        # A traceback then quotes what ran, even if the file has since changed or is elsewhere.
        lines = decode_source(file.text).splitlines(keepends=True)
        linecache.cache[path] = len(file.text), None, lines, path
        exec(code, module.__dict__)


_IMPORTER = _SourceImporter()
_ON_PATH: dict[str, Sources] = {}
"""Python imports a module once, so its source is read once too."""


def import_from(sources: Sources, module: str) -> ModuleType:
    """Afresh if the source has changed, as when it is edited beside a running notebook."""
    with _LOCK:
        if _IMPORTER not in sys.meta_path:
            sys.meta_path.insert(0, _IMPORTER)
        if _IMPORTER.offered.get(module) != sources:
            for name in sources.files:
                _check_name_is_free(name, sources)
            for name in sources.files:
                sys.modules.pop(name, None)
                _IMPORTER.offered[name] = sources
        return importlib.import_module(module)


def forget(module: str) -> None:
    """The running script, and our own modules, stay as they are."""
    with _LOCK:
        if sources := _IMPORTER.offered.get(module):
            for name in sources.files:
                sys.modules.pop(name, None)
        elif module.partition(".")[0] not in ("__main__", "counterpoise"):
            sys.modules.pop(module, None)


def sources_on_path(module: str) -> Sources | None:
    """Of a module that Python can import as it is. They are empty if it has no source file."""
    with _LOCK:
        top = module.partition(".")[0]
        if module in _ON_PATH and module in sys.modules:
            return _ON_PATH[module]
        _withdraw(top)
        importlib.invalidate_caches()
        if top == "__main__":
            return _main_sources()
        if (spec := find_spec(top)) is None:
            return None
        places = spec.submodule_search_locations or [spec.origin or ""]
        roots = [Path(place).parent for place in places]
        root = next((root for root in roots if holds_module(root, module)), roots[0])
        _ON_PATH[module] = read_sources(root, module, own_package_only=is_installed(str(root)))
        return _ON_PATH[module]


def was_imported_as_usual(module: str) -> bool:
    return module in sys.modules and module not in _IMPORTER.offered


def is_installed(path: str) -> bool:
    parts = Path(path).parts
    in_stdlib = Path(path).is_relative_to(sysconfig.get_path("stdlib"))
    return in_stdlib or "site-packages" in parts or "dist-packages" in parts


def _main_sources() -> Sources:
    script = Path(getattr(sys.modules["__main__"], "__file__", None) or "notebook")
    files = read_sources(script.parent, script.stem).files if script.is_file() else {}
    return Sources(str(script.parent), files, is_main=True)


def _withdraw(top: str) -> None:
    """A module that came from beside one config must not answer for another."""
    for name in [name for name in _IMPORTER.offered if name.partition(".")[0] == top]:
        del _IMPORTER.offered[name]
        sys.modules.pop(name, None)


def _check_name_is_free(name: str, sources: Sources) -> None:
    if "." in name or name in _IMPORTER.offered:
        return
    spec = None if name in sys.stdlib_module_names else find_spec(name)
    if name in sys.stdlib_module_names or (spec and is_installed(spec.origin or "")):
        raise InputError(
            f"{sources.full_path(sources.files[name])} has the name of the installed module "
            f"{name!r}, and would hide it. Rename it."
        )
