"""A mapping in a file, for the next table of the same kind."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from counterpoise.adapters.net.payloads import parse_json
from counterpoise.adapters.net.text import MEGABYTE, read_bytes
from counterpoise.adapters.tables.mapping.flags import KNOWN_FLAGS, SWITCHES, TableFlags
from counterpoise.adapters.tables.options import FlagChoice
from counterpoise.market.errors import InputError

VERSION = 1
_VERSION_KEY = "mapping_version"


class _SavedMapping(msgspec.Struct, forbid_unknown_fields=True):
    mapping_version: int
    flags: dict[str, bool | list[str]]
    columns: list[str]


def load_mapping(path: Path) -> TableFlags:
    document = parse_json(read_bytes(path, MEGABYTE), str(path))
    version = document.get(_VERSION_KEY) if isinstance(document, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path} is a mapping of version {version}, and this program reads up to {VERSION}. "
            "Upgrade, or save the mapping again."
        )
    try:
        saved = msgspec.convert(document, _SavedMapping)
    except msgspec.ValidationError as error:
        raise InputError(f"{path} is not a file from --save-mapping: {error}.") from None
    given = []
    for flag, values in saved.flags.items():
        if flag not in KNOWN_FLAGS or isinstance(values, bool) != (flag in SWITCHES):
            raise InputError(f"{path} has a wrong entry for {flag[:40]!r}. Save the mapping again.")
        texts = [""] * values if isinstance(values, bool) else values
        given += [FlagChoice(flag, text) for text in texts]
    return TableFlags(tuple(given), tuple(saved.columns))


def check_replaceable(path: Path) -> None:
    """A slip such as `--save-mapping meter.csv` must not cost the file."""
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} to save the mapping in.")
    if path.exists():
        try:
            load_mapping(path)
        except InputError:
            raise InputError(
                f"{path} exists, and is not a saved mapping. Give --save-mapping another name."
            ) from None


def save_mapping(path: Path, flags: TableFlags, header: Sequence[str]) -> None:
    entries: dict[str, bool | list[str]] = {
        each.flag: each.flag in SWITCHES or list(flags.all(each.flag)) for each in flags.given
    }
    content = msgspec.json.encode(_SavedMapping(VERSION, entries, list(header)))
    path.write_bytes(msgspec.json.format(content) + b"\n")
