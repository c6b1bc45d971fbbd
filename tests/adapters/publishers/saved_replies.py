"""Sample replies, and readers of them, that several publishers' tests share."""

from counterpoise.adapters.publishers.formats import find_reply_format
from counterpoise.market.instants import from_iso
from counterpoise.market.markets import find_market

GB, NL, BE = map(find_market, ("gb", "nl", "be"))
NOON = from_iso("2025-06-10T12:00Z")
WHEN = {"startTime": "2025-06-10T12:00:00Z", "settlementDate": "2025-06-10"}
PRICES = WHEN | {"systemBuyPrice": 0, "systemSellPrice": 0, "netImbalanceVolume": -5.5}
FORECAST = WHEN | {"dataset": "NDF", "publishTime": "2025-06-10T09:00:00Z", "demand": 1}
QUARTER = {"datetime": "2025-06-10T14:00:00+02:00", "systemimbalance": -100, "imbalanceprice": 9}


def read(document, market):
    batches = find_reply_format(document).parse(document, market, "reply")
    return {batch.series: batch for batch in batches}


def values(document, market):
    return {name: batch.value.tolist() for name, batch in read(document, market).items()}
