"""The table layouts that `poise import` recognises. The first that matches is used."""

from counterpoise.adapters.files.layouts import (
    elexon,
    elia,
    entsoe,
    gme,
    japan_imbalance,
    jepx,
    lccc,
    neso,
    tennet,
    terna,
)
from counterpoise.adapters.files.tidy import TIDY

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
