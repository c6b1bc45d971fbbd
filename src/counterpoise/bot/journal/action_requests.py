"""Makes the request for an action, from what a person typed or a program sent."""

import time
import uuid
from collections.abc import Mapping
from typing import Any, cast, get_args

import msgspec

from counterpoise.bot.journal.fact_json import names_a_time
from counterpoise.market.actions import AnyAction
from counterpoise.market.calendar import EARLIEST, LATEST
from counterpoise.market.errors import InputError
from counterpoise.market.events import ActionRequested
from counterpoise.market.instants import SECOND, from_iso

COMMAND_LINE = "command line"
MAX_NAME_CHARS = 64
MAX_REASON_CHARS = 500
MAX_SENT_REASON_CHARS = 200
MAX_SENT_BYTES = 1 << 20

ACTIONS = {str(kind.__struct_config__.tag): kind for kind in get_args(AnyAction)}


def new_request(
    action: AnyAction, by: str, via: str, reason: str = "", request_id: str | None = None
) -> ActionRequested:
    return ActionRequested(
        0,
        action,
        by=one_line(by)[:MAX_NAME_CHARS],
        via=via,
        reason=one_line(reason)[:MAX_REASON_CHARS],
        id=request_id or uuid.uuid4().hex,
        asked_at=int(time.time() * SECOND),
    )


def sent_fields(body: bytes) -> dict[str, Any]:
    if len(body) > MAX_SENT_BYTES:
        raise InputError(f"Send at most {MAX_SENT_BYTES:,} bytes at a time.")
    try:
        return msgspec.json.decode(body or b"{}", type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise InputError('Send a JSON object, such as {"reason": "..."}.') from None


def read_request(name: str, sent: Mapping[str, Any], by: str, via: str) -> ActionRequested:
    """`sent` has the action's own fields, with times as ISO text, and `reason` and `id`."""
    if name not in ACTIONS:
        raise InputError(f"There is no such action. There are: {', '.join(ACTIONS)}.")
    fields = dict(sent)
    reason = take_text(fields, "reason", MAX_SENT_REASON_CHARS)
    request_id = take_text(fields, "id", MAX_NAME_CHARS)
    try:
        action = msgspec.convert(_with_instants(fields), ACTIONS[name])
    except (msgspec.ValidationError, RecursionError) as error:
        raise InputError(f"Cannot read this {name}: {one_line(str(error))[:200]}.") from None
    return new_request(cast(AnyAction, action), by, via, reason, request_id)


def take_text(fields: dict[str, Any], key: str, longest: int) -> str:
    text = fields.pop(key, "")
    if not isinstance(text, str) or len(text) > longest:
        raise InputError(f"Send `{key}` as text, with at most {longest} characters.")
    return one_line(text)


def one_line(text: str) -> str:
    """Without the characters that a terminal would obey, or that cannot be stored."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _with_instants(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _with_instants(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_instants(item, key) for item in value]
    if value is None or not names_a_time(key):
        return value
    try:
        if isinstance(value, str) and EARLIEST <= (instant := from_iso(value)) < LATEST:
            return instant
    except (ValueError, OverflowError):
        pass
    raise InputError(f"Send `{key}` as a time with a zone, such as 2024-06-01T12:30:00Z.")
