"""STOMP frames, with no I/O."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from counterpoise.market.errors import OperationError

FRAME_LIMIT = 30_000_000
HEADER_LIMIT = 2**16

_BLANK_LINES = re.compile(rb"[\r\n]*")
_END_OF_HEADERS = re.compile(rb"\n\r?\n")
_ESCAPED = {"\\n": "\n", "\\r": "\r", "\\c": ":", "\\\\": "\\"}
_ESCAPES = str.maketrans({plain: escaped for escaped, plain in _ESCAPED.items()})


class ProtocolError(OperationError):
    """The exchange said something that we cannot read or accept. Start a new connection."""


class Frame(NamedTuple):
    command: str
    headers: Mapping[str, str]
    body: bytes = b""


def frame_text(frame: Frame) -> str:
    escapes = {} if frame.command == "CONNECT" else _ESCAPES
    lines = [f"{name}:{value.translate(escapes)}\n" for name, value in frame.headers.items()]
    if frame.body:
        lines.append(f"content-length:{len(frame.body)}\n")
    return f"{frame.command}\n{''.join(lines)}\n{frame.body.decode()}\0"


class StompParser:
    """Takes the server's messages, in which frames may be split or joined anywhere."""

    def __init__(self, limit: int = FRAME_LIMIT) -> None:
        self._limit = limit
        self._buffer = bytearray()
        self._head: Frame | None = None
        self._searched = 0

    def feed(self, text: str) -> list[Frame]:
        """The frames that this text completes. Raises ProtocolError, and nothing else."""
        try:
            self._buffer += text.encode()
            return list(iter(self._next_frame, None))
        except UnicodeError:
            raise ProtocolError("the exchange sent malformed text") from None

    def _next_frame(self) -> Frame | None:
        head = self._head = self._head or self._take_head()
        end = None if head is None else self._find_end(head)
        if head is None or end is None:
            return None
        body = bytes(self._buffer[:end])
        del self._buffer[: end + 1]
        self._head, self._searched = None, 0
        return Frame(head.command, head.headers, body)

    def _take_head(self) -> Frame | None:
        if not self._buffer:
            return None
        if heartbeats := _BLANK_LINES.match(self._buffer):
            del self._buffer[: heartbeats.end()]
        found = _END_OF_HEADERS.search(self._buffer, 0, HEADER_LIMIT)
        if found is None:
            if len(self._buffer) >= HEADER_LIMIT:
                raise ProtocolError(f"a frame's headers exceed {HEADER_LIMIT:,} bytes")
            return None
        text = self._buffer[: found.start()].decode()
        del self._buffer[: found.end()]
        return _parse_head(text)

    def _find_end(self, head: Frame) -> int | None:
        """The position of the NUL that closes the body."""
        length = head.headers.get("content-length")
        if length is None:
            end = self._buffer.find(0, self._searched)
            self._searched = len(self._buffer)
            end = self._searched if end < 0 else end
        elif length.isascii() and length.isdigit() and len(length) < 19:
            end = int(length)
        else:
            raise ProtocolError("a frame's content-length is not a number")
        if end > self._limit:
            raise ProtocolError(f"a frame exceeds {self._limit:,} bytes")
        if end >= len(self._buffer):
            return None
        if self._buffer[end]:
            raise ProtocolError("a frame does not end where its content-length says")
        return end


def _parse_head(text: str) -> Frame:
    command, *lines = text.removesuffix("\r").replace("\r\n", "\n").split("\n")
    if not (command.isalpha() and command.isupper()) or "\0" in text:
        raise ProtocolError("a frame does not start with a STOMP command")
    headers: dict[str, str] = {}
    for line in lines:
        name, colon, value = line.partition(":")
        if not colon:
            raise ProtocolError("a frame has a header with no colon")
        if "\\" in value:
            value = re.sub(r"\\.", lambda found: _ESCAPED.get(found[0], found[0]), value)
        headers.setdefault(name.lower(), value)
    return Frame(command, headers)
