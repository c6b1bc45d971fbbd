"""Messages as a user's systems would write them."""

import json

from counterpoise.market.instants import HOUR, MINUTE, from_iso, to_iso
from counterpoise.market.orders import Contract

NOW = from_iso("2025-06-10T12:00Z")
PERIOD = NOW - HOUR
CONTRACT = Contract(NOW + HOUR, NOW + 90 * MINUTE)


def data(value, *, series="asset_output_mwh", start=PERIOD, sent_at=NOW, minutes=None, **extra):
    row = {"series": series, "start": to_iso(start), "value": value, "minutes": minutes}
    return json.dumps({"sent_at": to_iso(sent_at), "values": [row], **extra}).encode()


def book(kind, sent_at=NOW, **fields):
    ends = {"start": to_iso(CONTRACT.start), "end": to_iso(CONTRACT.end)}
    return json.dumps({"type": kind, "sent_at": to_iso(sent_at), **ends, **fields}).encode()


def snapshot(sequence=1, **fields):
    sides = {"bids": [[-0.5, 1], [70.1, 0.3]], "asks": [["71.00", 2]]}
    return book("snapshot", sequence=sequence, **sides | fields)
