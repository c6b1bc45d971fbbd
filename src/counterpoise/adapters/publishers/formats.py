"""The table layouts that `poise import` recognises. The first that matches is used."""

from counterpoise.adapters.publishers.elexon import files as elexon
from counterpoise.adapters.publishers.elia import files as elia
from counterpoise.adapters.publishers.entsoe import files as entsoe
from counterpoise.adapters.publishers.gme import files as gme
from counterpoise.adapters.publishers.japan_imbalance import files as japan_imbalance
from counterpoise.adapters.publishers.jepx import files as jepx
from counterpoise.adapters.publishers.lccc import files as lccc
from counterpoise.adapters.publishers.neso import files as neso
from counterpoise.adapters.publishers.tennet import files as tennet
from counterpoise.adapters.publishers.terna import files as terna
from counterpoise.adapters.tables.tidy import TIDY

LAYOUTS = (
    elexon.SYSTEM_PRICES,
    elexon.MARKET_INDEX,
    lccc.REFERENCE_PRICE,
    neso.DEMAND,
    tennet.SETTLEMENT_PRICES,
    entsoe.DAY_AHEAD_PRICES,
    entsoe.LOAD,
    elia.IMBALANCE_PRICES,
    gme.ZONAL_PRICES,
    terna.IMBALANCE_PRICES,
    jepx.SPOT,
    jepx.INTRADAY,
    japan_imbalance.PRICES,
    TIDY,
)
