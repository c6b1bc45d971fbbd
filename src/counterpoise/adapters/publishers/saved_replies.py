"""Publishers' API replies, turned into batches in our signs and units. Nothing here does I/O."""

from typing import Any
from xml.etree.ElementTree import Element

from counterpoise.adapters.publishers.elexon import replies as elexon
from counterpoise.adapters.publishers.elia import replies as elia
from counterpoise.adapters.publishers.entsoe import replies as entsoe
from counterpoise.adapters.publishers.n2ex import replies as n2ex
from counterpoise.adapters.publishers.tennet import replies as tennet
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch


def read_json(document: Any, market: Market, name: str) -> tuple[str, list[Batch]] | None:
    """The publisher of a saved reply and its values, or None if it is nobody's that we know."""
    for publisher in (elexon, tennet, elia, n2ex):
        if publisher.recognises(document):
            return publisher.PUBLISHER, publisher.parse(document, market, name)
    return None


def read_xml(root: Element, market: Market, name: str) -> tuple[str, list[Batch]] | None:
    """As `read_json`. A reply that says "no data" has no batches."""
    if entsoe.recognises(root):
        return entsoe.PUBLISHER, entsoe.parse(root, market, name)
    return None
