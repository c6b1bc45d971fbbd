"""Says where in the user's own files something went wrong."""

import traceback
from collections.abc import Iterable
from pathlib import PurePath
from types import CodeType, FrameType

from counterpoise.bot.config.plugins.sources import Sources

Frames = Iterable[tuple[FrameType, int]]

_IN_OUR_WORDS = {
    "Struct types cannot define __init__": (
        "a plug-in has no __init__. Write each setting as an attribute, such as `size: float = 1`"
    ),
    "immutable type": "a plug-in is frozen, and keeps nothing between calls",
}
"""By the start of msgspec's message, which means nothing to the author of a plug-in."""


def describe_error(error: BaseException, sources: Sources, otherwise: str = "") -> str:
    """`otherwise` is the place to give if the error passed through none of the user's lines."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{PurePath(error.filename).name}, line {error.lineno}: {error.msg}"
    place = own_line(traceback.walk_tb(error.__traceback__), sources) or otherwise
    said = _IN_OUR_WORDS.get(str(error).partition(":")[0], error)
    cause = f"{type(error).__name__}: {said}".rstrip(":. ")
    return f"{place}: {cause}" if place else cause


def own_line(outermost_first: Frames, sources: Sources) -> str:
    """The deepest of the user's lines, which is where their code called whatever failed."""
    places = [
        _place(frame.f_code, line, sources)
        for frame, line in outermost_first
        if frame.f_globals.get("__name__") in (*sources.files, *_typed_in(sources))
    ]
    return places[-1] if places else ""


def own_calls(error: BaseException, sources: Sources) -> str:
    """The traceback, without the calls of ours that led to the user's code."""
    entry = error.__traceback__
    while entry and not own_line([(entry.tb_frame, entry.tb_lineno)], sources):
        entry = entry.tb_next
    return "".join(["\n", *traceback.format_tb(entry)]).rstrip()


def definition(method: object, sources: Sources) -> str:
    code = getattr(method, "__code__", None)
    return _place(code, code.co_firstlineno, sources) if code else ""


def _typed_in(sources: Sources) -> tuple[str, ...]:
    """A script's or a notebook's own code goes by this name."""
    return ("__main__",) if sources.is_main else ()


def _place(code: CodeType, line: int, sources: Sources) -> str:
    """With no folder, since it goes into decisions, which `verify` compares on any machine."""
    path = PurePath(code.co_filename)
    shown = path.relative_to(sources.root) if path.is_relative_to(sources.root) else path
    where = f"{path.name if shown.is_absolute() else shown.as_posix()}, line {line}"
    return where if code.co_name == "<module>" else f"{where}, in {code.co_name}"
