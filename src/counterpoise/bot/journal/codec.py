"""Facts, events and history as the journal stores them: MessagePack, under their own names."""

import zlib
from collections.abc import Iterable, Sequence
from typing import Any, cast

import msgspec
import numpy as np

from counterpoise.bot.engine.facts import AnyFact, Fact
from counterpoise.bot.journal.records import RunStart
from counterpoise.market.arrays import Ints
from counterpoise.market.events import AnyEvent, Event
from counterpoise.market.series import Batch

FAULTS = (msgspec.DecodeError, zlib.error, ValueError, TypeError, ArithmeticError)
"""What decoding damaged bytes raises."""


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_plain)
_FACT = msgspec.msgpack.Decoder(AnyFact)
_EVENTS = msgspec.msgpack.Decoder(list[AnyEvent])
_HISTORY = msgspec.msgpack.Decoder(list[tuple[str, bytes, bytes, bytes]])


def encode(item: Any) -> bytes:
    try:
        return _ENCODER.encode(item)
    except UnicodeEncodeError:
        # A lone surrogate in a venue's text must not stop the journal.
        return _ENCODER.encode(_valid_text(msgspec.to_builtins(item, enc_hook=_plain)))


def decode_fact(body: bytes) -> Fact:
    return cast(Fact, _FACT.decode(body))


def decode_run_start(body: bytes) -> RunStart:
    return msgspec.msgpack.decode(body, type=RunStart)


def encode_events(events: Sequence[Event]) -> bytes:
    return zlib.compress(encode(events), 1)


def decode_events(body: bytes) -> Sequence[Event]:
    return _EVENTS.decode(zlib.decompress(body))


def encode_history(batches: Iterable[Batch]) -> bytes:
    columns = [
        (
            batch.series,
            np.diff(batch.start, prepend=0).astype("<i8").tobytes(),
            batch.value.astype("<f8").tobytes(),
            (cast(Ints, batch.known_at) - batch.start).astype("<i8").tobytes(),
        )
        for batch in batches
    ]
    return zlib.compress(encode(columns), 1)


def decode_history(body: bytes) -> list[Batch]:
    batches = []
    for series, steps, values, delays in _HISTORY.decode(zlib.decompress(body)):
        start = np.frombuffer(steps, "<i8").cumsum()
        known_at = start + np.frombuffer(delays, "<i8")
        batches.append(Batch(series, start, np.frombuffer(values, "<f8"), known_at))
    return batches


def _valid_text(value: Any) -> Any:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, dict):
        return {_valid_text(key): _valid_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_valid_text(item) for item in value]
    return value
