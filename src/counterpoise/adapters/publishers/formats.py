"""The registry of what `poise import` recognises. In each list, the first match is used."""

from typing import Any
from xml.etree.ElementTree import Element

from counterpoise.adapters.publishers.elexon import bmrs_records
from counterpoise.adapters.publishers.elexon.bmrs_files import BMRS_LAYOUTS
from counterpoise.adapters.publishers.elexon.files import ELEXON_LAYOUTS
from counterpoise.adapters.publishers.elexon.insights_files import INSIGHTS_LAYOUTS
from counterpoise.adapters.publishers.elexon.replies import ELEXON_REPLIES
from counterpoise.adapters.publishers.elia.files import ELIA_LAYOUTS
from counterpoise.adapters.publishers.elia.replies import ELIA_REPLIES
from counterpoise.adapters.publishers.entsoe import workbooks
from counterpoise.adapters.publishers.entsoe.balancing_files import ENTSOE_BALANCING_LAYOUTS
from counterpoise.adapters.publishers.entsoe.files import ENTSOE_LAYOUTS
from counterpoise.adapters.publishers.entsoe.replies import ENTSOE_REPLIES
from counterpoise.adapters.publishers.epex.auction_files import EPEX_AUCTION_LAYOUTS
from counterpoise.adapters.publishers.gme.files import GME_LAYOUTS
from counterpoise.adapters.publishers.japan_imbalance.files import JAPAN_IMBALANCE_LAYOUTS
from counterpoise.adapters.publishers.jepx.files import JEPX_LAYOUTS
from counterpoise.adapters.publishers.lccc.files import LCCC_LAYOUTS
from counterpoise.adapters.publishers.n2ex.replies import N2EX_REPLIES
from counterpoise.adapters.publishers.neso.files import NESO_LAYOUTS
from counterpoise.adapters.publishers.nordpool_portal.files import NORDPOOL_PORTAL_LAYOUTS
from counterpoise.adapters.publishers.nordpool_portal.replies import NORDPOOL_PORTAL_REPLIES
from counterpoise.adapters.publishers.parsing import ReplyFormat
from counterpoise.adapters.publishers.pv_live.files import PV_LIVE_LAYOUTS
from counterpoise.adapters.publishers.tennet.files import TENNET_LAYOUTS
from counterpoise.adapters.publishers.tennet.former_files import TENNET_FORMER_LAYOUTS
from counterpoise.adapters.publishers.tennet.replies import TENNET_REPLIES
from counterpoise.adapters.publishers.terna.files import TERNA_LAYOUTS
from counterpoise.adapters.publishers.trade_files import TRADES_NOT_AS_TEXT
from counterpoise.adapters.tables.grids import CellGrid
from counterpoise.adapters.tables.tidy import TIDY

RECORD_LAYOUTS = (*ELEXON_LAYOUTS, *BMRS_LAYOUTS, *PV_LIVE_LAYOUTS, *TENNET_FORMER_LAYOUTS)
"""These were also served as lists of records, in JSON or XML."""

LAYOUTS = (
    *INSIGHTS_LAYOUTS,
    *RECORD_LAYOUTS,
    *LCCC_LAYOUTS,
    *NESO_LAYOUTS,
    *TENNET_LAYOUTS,
    *ENTSOE_LAYOUTS,
    *ENTSOE_BALANCING_LAYOUTS,
    *ELIA_LAYOUTS,
    *GME_LAYOUTS,
    *TERNA_LAYOUTS,
    *JEPX_LAYOUTS,
    *JAPAN_IMBALANCE_LAYOUTS,
    *TRADES_NOT_AS_TEXT,
    *EPEX_AUCTION_LAYOUTS,
    *NORDPOOL_PORTAL_LAYOUTS,
    TIDY,
)

REPLY_FORMATS = (
    ELEXON_REPLIES,
    ENTSOE_REPLIES,
    TENNET_REPLIES,
    ELIA_REPLIES,
    NORDPOOL_PORTAL_REPLIES,
    N2EX_REPLIES,
)


def plain_grids(grid: CellGrid) -> list[CellGrid]:
    """With one row of headings, if it is in a publisher's shape that has none or several."""
    return bmrs_records.plain_grids(grid) or workbooks.plain_grids(grid) or [grid]


def find_reply_format(document: Any) -> ReplyFormat | None:
    """`document` is parsed JSON, or the root element of XML."""
    xml = isinstance(document, Element)
    candidates = (each for each in REPLY_FORMATS if each.xml == xml)
    return next((each for each in candidates if each.recognises(document)), None)
