"""One user's class with its settings, as a config, a journal and a sweep's worker hold it."""

import hashlib
import importlib
import inspect
import json
import marshal
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import astuple

from counterpoise.bot.config.plugins import importing
from counterpoise.bot.config.plugins.places import describe_error
from counterpoise.bot.config.plugins.sources import Sources, holds_module, read_sources
from counterpoise.market.errors import InputError
from counterpoise.market.settings import Settings

_SHOWN_DIGITS = 12


@dataclass(frozen=True)
class PluginClass:
    kind: type
    sources: Sources
    sha256: str
    package: str


class Plugin(Settings, frozen=True):
    """It holds none of the user's objects, so a journal can be read without the user's code."""

    name: str
    """As the config has it."""
    target: str
    """`module:Class`."""
    settings: str
    """As JSON."""
    folder: str
    """The config's. Empty for an entry point."""
    sha256: str
    """Of its source."""
    package: str = ""
    """The installed package that it came from, and that package's version."""

    @property
    def version(self) -> str:
        return describe_version(self.sha256, self.package)

    @property
    def code(self) -> PluginClass:
        """For a recorded config it is the code that is there today, which may have changed."""
        if self not in _CLASSES:
            _CLASSES[self] = self._from_shipped() or self._load()
        return _CLASSES[self]

    @property
    def part(self) -> Any:
        """The user's object."""
        if self not in _PARTS:
            try:
                _PARTS[self] = msgspec.convert(json.loads(self.settings), self.code.kind)
            except msgspec.ValidationError as error:
                raise InputError(
                    f"{self.name} does not take its recorded settings: {error}."
                ) from None
        return _PARTS[self]

    def change(self) -> str | None:
        """How the code that is there today differs from what ran, if it does."""
        _PARTS.pop(self, None)
        today = _CLASSES[self] = self._load()
        package = _with_version(self.package.partition(" ")[0])
        if (today.sha256, package) == (self.sha256, self.package):
            return None
        found = describe_version(today.sha256, package)
        return f"{self.name} has changed: it was {self.version}, and is {found}"

    def remember(self, code: PluginClass) -> None:
        _CLASSES[self] = code
        _PARTS.pop(self, None)

    def __reduce__(self) -> tuple[Callable[..., "Plugin"], tuple[Any, ...]]:
        """Its source travels with it, unless it is an installed package's."""
        if self in _SHIPPED:  # Passing through, as on a scheduler, which need not import it.
            return _arrive, (astuple(self), _SHIPPED[self])
        sources = self.code.sources
        stays = importing.is_installed(sources.root) or self.target.startswith("counterpoise.")
        return _arrive, (astuple(self), None if stays else sources)

    def _load(self) -> PluginClass:
        return load_class(self.target, Path(self.folder) if self.folder else None)

    def _from_shipped(self) -> PluginClass | None:
        if self not in _SHIPPED:
            return None
        module, sources = self.target.partition(":")[0], _SHIPPED[self]
        if module == "__main__":
            raise InputError(f"{self.name} cannot go to a worker. Put it in a module of its own.")
        if sources is None or importing.was_imported_as_usual(module):
            here = load_class(self.target, None)
            if here.sha256 != self.sha256:
                raise InputError(f"A worker has another {self.name}. Install {self.version} there.")
            return here
        kind = _class_in(self.target, sources, lambda: importing.import_from(sources, module))
        return PluginClass(kind, sources, self.sha256, self.package)


_CLASSES: dict[Plugin, PluginClass] = {}
_PARTS: dict[Plugin, Any] = {}
_SHIPPED: dict[Plugin, Sources | None] = {}


def _arrive(fields: tuple[str, ...], sources: Sources | None) -> Plugin:
    plugin = Plugin(*fields)
    _SHIPPED[plugin] = sources
    return plugin


def load_afresh(plugins: Collection[Plugin]) -> None:
    """Run their modules again, which leaves them as a new process would find them."""
    held = [(plugin, plugin.code, plugin.target.partition(":")[0]) for plugin in plugins]
    for _, _, module in held:
        importing.forget(module)
    for plugin, code, module in held:
        kind = _class_in(plugin.target, code.sources, partial(importlib.import_module, module))
        plugin.remember(replace(code, kind=kind))


def describe_version(sha256: str, package: str) -> str:
    return f"source {sha256[:_SHOWN_DIGITS]}" + (f" of {package}" if package else "")


def load_class(target: str, folder: Path | None) -> PluginClass:
    """From beside the config, or else the Python path, or else the working folder."""
    module, _, name = target.partition(":")
    if module.endswith(".py") or not all(map(str.isidentifier, f"{module}.{name}".split("."))):
        raise InputError('Write "module:Class", such as "my_model:Trees" for my_model.py.')
    may_be_beside = folder and module.partition(".")[0] not in ("counterpoise", "__main__")
    if folder and may_be_beside and holds_module(folder, module):
        return _load_from(folder, target)
    if sources := importing.sources_on_path(module):
        kind = _class_in(target, sources, lambda: importlib.import_module(module))
        sha256 = sources.sha256 if sources.files else _hash_of_methods(kind)
        return PluginClass(kind, sources, sha256, _package_of(module, sources))
    if may_be_beside and holds_module(Path.cwd(), module):
        return _load_from(Path.cwd(), target)
    beside = f"{module.replace('.', '/')}.py in {folder}, and no " if folder else ""
    raise InputError(f"There is no {beside}module {module!r} on the Python path.")


def _load_from(folder: Path, target: str) -> PluginClass:
    module = target.partition(":")[0]
    sources = read_sources(folder, module)
    kind = _class_in(target, sources, lambda: importing.import_from(sources, module))
    return PluginClass(kind, sources, sources.sha256, "")


def _class_in(target: str, sources: Sources, imported: Callable[[], Any]) -> type:
    module, _, name = target.partition(":")
    try:
        found = imported()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot import {module}: {describe_error(error, sources)}.") from None
    for part in name.split("."):
        if not hasattr(found, part):
            own = [key for key, value in vars(found).items() if isinstance(value, type)]
            close = get_close_matches(part, own, n=1)
            advice = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(f"{module} has no class {name!r}.{advice}")
        found = getattr(found, part)
    if not isinstance(found, type):
        raise InputError(f"{name} is a {type(found).__name__}, not a class.")
    return found


def _hash_of_methods(kind: type) -> str:
    """For a class with no file, as in a notebook."""
    methods = (value for value in vars(kind).values() if inspect.isfunction(value))
    defaults = repr(getattr(kind, "__struct_defaults__", ())).encode()
    return hashlib.sha256(
        b"".join(marshal.dumps(m.__code__, 2) for m in methods) + defaults
    ).hexdigest()


def _package_of(module: str, sources: Sources) -> str:
    """A package is usually named for its module. Looking through them all takes a second."""
    top = module.partition(".")[0]
    if (named := _with_version(top)) or not importing.is_installed(sources.root):
        return named
    return _with_version(next(iter(packages_distributions().get(top, ())), ""))


def _with_version(package: str) -> str:
    try:
        return package and f"{package} {version(package)}"
    except PackageNotFoundError:
        return ""
