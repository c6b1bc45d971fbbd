"""A plug-in's source: its module, and those beside it that it imports, read at one moment."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from counterpoise.market.errors import InputError

MAX_FILES = 500
MAX_BYTES = 20_000_000


class SourceFile(NamedTuple):
    path: str
    """From the root. A package with no `__init__.py` is given an empty one."""
    text: bytes

    @property
    def is_package(self) -> bool:
        return self.path.endswith("/__init__.py")


@dataclass(frozen=True)
class Sources:
    root: str
    files: dict[str, SourceFile]
    """By module name."""
    is_main: bool = False
    """Whether the class is in the running script or notebook."""

    @property
    def sha256(self) -> str:
        """The same wherever the files are, and whichever line ends they have."""
        digest = hashlib.sha256()
        for path, text in sorted(self.files.values()):
            digest.update(repr((path, text.replace(b"\r\n", b"\n"))).encode())
        return digest.hexdigest()

    def full_path(self, file: SourceFile) -> str:
        return str(Path(self.root, file.path))


def holds_module(root: Path, module: str) -> bool:
    base = root.joinpath(*module.split("."))
    return base.with_suffix(".py").is_file() or (base / "__init__.py").is_file()


def read_sources(root: Path, module: str, *, own_package_only: bool = False) -> Sources:
    """Among installed packages, the others in `root` are libraries and no part of the plug-in."""
    files: dict[str, SourceFile] = {}
    waiting, size = [module], 0
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        is_library = own_package_only or top == "counterpoise" or top in sys.stdlib_module_names
        if name in files or (is_library and top != module.partition(".")[0]):
            continue
        if not holds_module(root, name):
            continue
        for each in _with_parents(name):
            if each not in files:
                file = files[each] = _read(root, each)
                size += len(file.text)
                waiting += _imports(each, file) if top != "counterpoise" else ()
        if len(files) > MAX_FILES or size > MAX_BYTES:
            raise InputError(
                f"{module} and the modules that it imports from {root} come to more than "
                f"{MAX_FILES} files or {MAX_BYTES // 10**6} MB. Install the others as a package."
            )
    return Sources(str(root), files)


def _with_parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[: end + 1]) for end in range(len(parts))]


def _read(root: Path, name: str) -> SourceFile:
    base = name.replace(".", "/")
    for path in (f"{base}/__init__.py", f"{base}.py"):
        if (root / path).is_file():
            try:
                with (root / path).open("rb") as file:
                    return SourceFile(path, file.read(MAX_BYTES + 1))
            except OSError as error:
                raise InputError(f"Cannot read {root / path}: {error.strerror}.") from None
    return SourceFile(f"{base}/__init__.py", b"")


def _imports(name: str, file: SourceFile) -> Iterator[str]:
    """Every name that could be a module, also where it is imported inside a function."""
    try:
        tree = ast.parse(file.text)
    except (SyntaxError, ValueError, RecursionError):
        return  # Importing it will say where.
    package = name.split(".") if file.is_package else name.split(".")[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = package[: len(package) - node.level + 1] if node.level else []
            if base := ".".join([*parts, *filter(None, [node.module])]):
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
