"""STOMP frames inside SockJS messages, with no I/O."""

import msgspec

from counterpoise.adapters.venues.continuous.stomp import (
    Frame,
    ProtocolError,
    StompParser,
    frame_text,
)

HEARTBEAT = '["\\n"]'

_STRINGS = msgspec.json.Decoder(list[str])


def encode(frame: Frame) -> str:
    """The WebSocket message that carries a frame to the server."""
    return msgspec.json.encode([frame_text(frame)]).decode()


class FrameParser(StompParser):
    def feed(self, text: str) -> list[Frame]:
        if text in ("o", "h"):
            return []
        if text.startswith("c"):
            raise ProtocolError("the exchange closed the session")
        if not text.startswith("a"):
            raise ProtocolError("the exchange sent something other than SockJS")
        try:
            return super().feed("".join(_STRINGS.decode(text[1:])))
        except (msgspec.DecodeError, UnicodeError):
            raise ProtocolError("the exchange sent a malformed SockJS message") from None
