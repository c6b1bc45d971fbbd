"""What users' configs, scripts and stored files depend on, one line for each thing.

`python -m tests.surface` adds the new lines to `surface.txt`. It never removes one.
"""

import hashlib
from functools import cached_property
from inspect import Parameter, isfunction, signature
from pathlib import Path

import typer
from msgspec import inspect

import counterpoise
from counterpoise import conformance, plugins
from counterpoise.adapters.polling import request_log
from counterpoise.adapters.storage import store
from counterpoise.adapters.storage.books import imported, recorded
from counterpoise.adapters.venues.auction import memory as auction_memory
from counterpoise.bot.cli.main import build_app
from counterpoise.bot.config import Config
from counterpoise.bot.engine.facts import AnyFact
from counterpoise.bot.journal import records, schema
from counterpoise.bot.research.sweeps import runner as sweep_runner
from counterpoise.market.events import AnyEvent

LISTED = Path(__file__).with_suffix(".txt")
DATABASES = {
    "store": store,
    "imported": imported,
    "recorded": recorded,
    "logbook": request_log,
    "auction_memory": auction_memory,
    "journal": schema,
    "finished": sweep_runner,
}
RECORDS = (records.Identity, records.Progress, records.RunStart, records.Heartbeat)
STORED = (AnyFact, AnyEvent, *RECORDS, auction_memory.AuctionDayResults)
# An untagged class's name is not stored, so it may change. It stays listed under its first name.
LISTED_AS = {auction_memory.AuctionDayResults: "Results"}


def current():
    schemas = (line for name in DATABASES for line in _migrations(name))
    stored = (line for kind in STORED for line in _stored(inspect.type_info(kind), ""))
    config = _keys(inspect.type_info(Config), "")
    commands = _commands(typer.main.get_command(build_app()), "poise")
    exported = (f"python {m.__name__}.{name}" for m in (plugins, conformance) for name in m.__all__)
    return {*commands, *config, *schemas, *stored, *exported, *_python_api()}


def listed():
    return set(LISTED.read_text().splitlines())


def _commands(command, words):
    yield words
    for option in command.params:
        yield from (f"{words} {flag}" for flag in option.opts if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{words} {name}")


def _python_api():
    for name in counterpoise.__all__:
        offered, path = getattr(counterpoise, name), f"python counterpoise.{name}"
        yield path
        if isfunction(offered):
            yield from _signature(offered, path)
            continue
        own = (kind for kind in offered.__mro__ if kind.__module__.startswith("counterpoise"))
        for key, member in (pair for kind in own for pair in vars(kind).items()):
            if key.startswith("_"):
                continue
            if isfunction(member):
                yield from _signature(member, f"{path}.{key}")
            elif isinstance(member, property | cached_property):
                yield f"{path}.{key}"


def _signature(function, path):
    """What a call needs is listed together. An option has its own line, so one may be added."""
    parameters = [each for each in signature(function).parameters.values() if each.name != "self"]
    needed = [each.name for each in parameters if each.default is Parameter.empty]
    yield f"{path}({', '.join(needed)})"
    for place, each in enumerate(parameters):
        if each.kind is not Parameter.KEYWORD_ONLY:
            yield f"{path} argument {place + 1} is {each.name}"
        if each.default is not Parameter.empty:
            yield f"{path}({each.name}={each.default!r})"
    returned = signature(function).return_annotation
    yield from (f"{path}().{field}" for field in getattr(returned, "_fields", ()))


def _migrations(name):
    for version, statements in enumerate(DATABASES[name]._MIGRATIONS, 1):
        text = " ".join(" ".join(statements).split())
        digest = hashlib.sha256(text.encode()).hexdigest()[:12]
        yield f"schema {name} {version} {digest}"


def _parts(kind):
    """A type, and those inside it, short of a record's fields."""
    yield kind
    for name in ("types", "item_types"):
        for inner in getattr(kind, name, ()):
            yield from _parts(inner)
    for name in ("type", "item_type", "key_type", "value_type"):
        if inner := getattr(kind, name, None):
            yield from _parts(inner)


def _choices(kind):
    if isinstance(kind, inspect.EnumType):
        return [member.value for member in kind.cls]
    return kind.values if isinstance(kind, inspect.LiteralType) else ()


def _keys(kind, path):
    for part in _parts(kind):
        yield from (f"config {path} = {choice}" for choice in _choices(part))
        here = f"{path}({part.tag})" if getattr(part, "tag", None) else path
        if here != path:
            yield f"config {here}"
        for field in getattr(part, "fields", ()):
            key = f"{here}.{field.encode_name}".lstrip(".")
            yield f"config {key}"
            yield from _keys(field.type, key)


def _stored(kind, path):
    """A record lists its required fields together, since old files would lack a new one."""
    for part in _parts(kind):
        yield from (f"stored {path} = {choice}" for choice in _choices(part))
        if (fields := getattr(part, "fields", None)) is not None:
            name = getattr(part, "tag", None) or LISTED_AS.get(part.cls, part.cls.__name__)
            yield f"stored {name}({', '.join(f.encode_name for f in fields if f.required)})"
            by_place = isinstance(part, inspect.NamedTupleType) or part.array_like
            for place, field in enumerate(fields):
                if not field.required:
                    yield f"stored {name}[{place if by_place else field.encode_name}]"
                yield from _stored(field.type, f"{name}.{field.encode_name}")


if __name__ == "__main__":
    LISTED.write_text("".join(f"{line}\n" for line in sorted(listed() | current())))
