"""The rows of an exchange's list of our trades."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal

from counterpoise.adapters.tables.table import key_of
from counterpoise.bot.office.reconcile.columns import Holds
from counterpoise.bot.office.reconcile.stated import StatedTable, StatedVolume
from counterpoise.market.errors import InputError
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Segment

_BUY = "buy|b|bought|bid|purchase|koop|kauf|achat|acquisto"
_SELL = "sell|s|sold|ask|offer|sale|verkoop|verkauf|vente|vendita"
_CANCELLED = re.compile("cancell?ed|recalled|reversed|reversal|deleted|void|voided|rejected|busted")
_SESSIONS = {
    **{key_of(segment): segment for segment in Segment},
    **dict.fromkeys(("da", "dam", "sdac"), Segment.DAY_AHEAD),
    **dict.fromkeys(("id", "idc", "continuous", "xbid", "sidc"), Segment.INTRADAY),
}


@dataclass(frozen=True, slots=True, eq=False)
class ListedTrade:
    row: int
    start: Instant
    end: Instant | None
    volume: StatedVolume
    """Positive if we bought."""
    price: Decimal
    fee: Decimal | None
    trade_id: str
    traded_at: Instant | None
    segment: Segment | None
    cancelled: bool

    def flipped(self) -> "ListedTrade":
        return replace(self, volume=replace(self.volume, amount=-self.volume.amount))


def states_side(stated: StatedTable) -> bool:
    return bool(stated.first(Holds.SIDE, Holds.BOUGHT, Holds.SOLD))


def listed_trades(stated: StatedTable) -> list[ListedTrade]:
    if not stated.table.rows:
        return []
    if Holds.PRICE not in stated.columns:
        raise stated.lacks("the price", "price")
    (starts, ends), volumes, prices = (
        stated.delivery(),
        _volumes(stated),
        stated.prices(Holds.PRICE),
    )
    fees, ids, traded_at = _fees(stated), _ids(stated), _trade_times(stated)
    sessions, states = stated.texts(Holds.SESSION), stated.texts(Holds.STATUS)
    trades = []
    for n, (volume, price) in enumerate(zip(volumes, prices, strict=True)):
        if volume and not volume.amount:
            continue
        if volume is None or price is None:
            raise stated.table.fault(n, f"has no {'price' if volume else 'volume'}. Fill it in")
        segment = _SESSIONS.get(key_of(sessions[n]))
        cancelled = bool(_CANCELLED.fullmatch(key_of(states[n])))
        delivery = stated.table.lines[n], starts[n], ends[n]
        trades.append(
            ListedTrade(*delivery, volume, price, fees[n], ids[n], traded_at[n], segment, cancelled)
        )
    if stated.terms.volume_sign == -1 and not states_side(stated):
        return [trade.flipped() for trade in trades]
    return trades


def _volumes(stated: StatedTable) -> list[StatedVolume | None]:
    if stated.first(Holds.BOUGHT, Holds.SOLD):
        volumes = stated.netted(Holds.BOUGHT, Holds.SOLD)
        if Holds.BOUGHT in stated.columns and Holds.SOLD in stated.columns:
            pairs = zip(stated.volumes(Holds.BOUGHT), stated.volumes(Holds.SOLD), strict=True)
            for row, pair in enumerate(pairs):
                if all(each and each.amount for each in pair):
                    raise stated.table.fault(row, "both buys and sells. Give each a row")
        return volumes
    if Holds.VOLUME not in stated.columns:
        raise stated.lacks("the volume", "volume")
    if Holds.SIDE in stated.columns:
        return stated.sided(Holds.VOLUME, _BUY, _SELL)
    return stated.volumes(Holds.VOLUME)


def _fees(stated: StatedTable) -> list[Decimal | None]:
    """Some lists write every fee as cash that leaves, with a minus."""
    fees = stated.money(Holds.FEE)
    return fees if any(fee and fee > 0 for fee in fees) else [fee and -fee for fee in fees]


def _ids(stated: StatedTable) -> list[str]:
    ids = [text.removeprefix("'") for text in stated.texts(Holds.TRADE_ID)]
    # A spreadsheet shortens a long id to 1.23E+11, which then names many trades.
    return ["" if re.fullmatch(r"\d[.,]\d+[eE]\+\d+", text) else text for text in ids]


def _trade_times(stated: StatedTable) -> list[Instant | None]:
    """They only narrow the span, so a column that cannot be read stops nothing."""
    elsewhere = stated.first(Holds.START, Holds.PERIOD)
    holds = stated.first(Holds.TRADED_AT, *([Holds.TIME] if elsewhere else []))
    if holds and not any(re.match(r"\d\d?:", text) for text in stated.texts(holds)):
        try:
            return list(stated.instants(holds).tolist())
        except InputError as error:
            stated.notes.append(f"The times of the trades were left out. {error}")
    return [None] * len(stated.table.rows)
