"""How the command line reaches a running daemon without the disk: a socket with no file.

It is named after the state folder. Each end deals only with root, its own user, or the folder's
owner. Only Linux has such sockets; elsewhere, requests go through the journal.
"""

import os
import socket
import struct
import sys
from pathlib import Path

import msgspec

from counterpoise.bot.engine.facts import ActionTaken, AnyFact
from counterpoise.bot.journal import codec
from counterpoise.market.events import ActionRequested
from counterpoise.market.instants import Instant

AVAILABLE = sys.platform == "linux"
MAX_CALL_BYTES = 16 << 20
ANSWER_SECONDS = 5.0

_CREDENTIALS = struct.Struct("iII")


class HotlineCall(msgspec.Struct, frozen=True):
    request: ActionRequested | None = None
    """With none, it asks only for the status."""


class HotlineAnswer(msgspec.Struct, frozen=True):
    now: Instant
    unready: str | None
    unwritten: list[AnyFact]
    """What a failing or slow journal lacks, apart from decisions."""
    refusal: str | None = None
    """Why the request could not reach the engine, or the journal."""
    taken: ActionTaken | None = None


def address_of(folder: Path) -> str:
    found = folder.stat()
    return f"\0counterpoise-2-{found.st_dev}-{found.st_ino}"


def is_trusted(peer: socket.socket, owner: int) -> bool:
    credentials = peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    _, user, _ = _CREDENTIALS.unpack(credentials)
    return user in (0, os.geteuid(), owner)


def call_daemon(folder: Path, call: HotlineCall) -> HotlineAnswer | None:
    """None if no daemon answers, or if it is starting or stopping."""
    if not AVAILABLE:
        return None
    try:
        with socket.socket(socket.AF_UNIX) as line:
            line.settimeout(ANSWER_SECONDS)
            line.connect(address_of(folder))
            if not is_trusted(line, folder.stat().st_uid):
                return None
            line.sendall(codec.encode(call))
            line.shutdown(socket.SHUT_WR)
            with line.makefile("rb") as answer:
                return msgspec.msgpack.decode(answer.read(), type=HotlineAnswer)
    except (OSError, msgspec.DecodeError):
        return None
