"""Generated files in the layout of EPEX's continuous order files. All their values are made up."""

import itertools
import random

from counterpoise.market.instants import HOUR, MINUTE, from_iso, to_iso

HEADER = (
    "OrderId,InitialId,ParentId,Side,Product,DeliveryStart,DeliveryEnd,CreationTime,DeliveryArea,"
    "ExecutionRestriction,UserDefinedBlock,LinkedBasketId,RevisionNo,ActionCode,TransactionTime,"
    "ValidityTime,Price,Currency,Quantity,QuantityUnit,Volume,VolumeUnit"
)
START = from_iso("2024-03-05T12:00:00Z")
OPENS = START - 2 * HOUR


def row(order_id, code, side, price, power, at, *, start=START, minutes=60, until=None, **cells):
    values = [
        *(order_id, order_id, "0.0", side, "XBID_Hour_Power", to_iso(start)),
        *(to_iso(start + minutes * MINUTE), to_iso(at), "10YNL----------L", "NON", "N", "0.0", 1),
        *(
            code,
            to_iso(at),
            to_iso(until) if until else "0.0",
            price,
            "EUR",
            power,
            "MAW",
            0,
            "MWH",
        ),
    ]
    return ",".join(map(str, (dict(zip(HEADER.split(","), values, strict=True)) | cells).values()))


def write(path, rows):
    path.write_text("\n".join([HEADER, *rows, ""]))
    return path


def market_rows(first, end, orders=12, seed=1):
    """Quarter-hours and hours around 70, whose orders are placed, changed, hit and withdrawn."""
    rng, ids = random.Random(seed), itertools.count(10_000_000_001)
    for minutes in (15, 60):
        for start in range(first, end, minutes * MINUTE):
            for number in range(orders):
                side, sign = (("BUY", -1), ("SELL", 1))[number % 2]
                price, power = round(70 + sign * rng.uniform(0.5, 6), 2), rng.randint(10, 60) / 10
                at, order_id = start - 2 * HOUR + rng.randrange(HOUR), next(ids)
                life = [("A", power), *rng.choice(([], [("C", power + 1)], [("P", 0.5)]))]
                for revision, (code, left) in enumerate([*life, (rng.choice("DHM"), 0)], 1):
                    cells = {"start": start, "minutes": minutes, "RevisionNo": revision}
                    yield row(order_id, code, side, price, left, at, until=start, **cells)
                    at += rng.randrange(50 * MINUTE)
