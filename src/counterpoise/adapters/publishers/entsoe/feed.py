"""The ENTSO-E Transparency Platform: prices, load, wind and solar for European zones."""

from dataclasses import replace
from typing import ClassVar

from counterpoise.adapters.net.http import Reply, redact
from counterpoise.adapters.net.payloads import is_zip, parse_xml, unzip
from counterpoise.adapters.net.secrets import Secret
from counterpoise.adapters.polling.request_log import RateLimit
from counterpoise.adapters.polling.source import FeedContext, Source, WebFeed
from counterpoise.adapters.polling.spans import Span, at_most
from counterpoise.adapters.polling.web_service import WebService, name_of
from counterpoise.adapters.publishers.entsoe import replies
from counterpoise.market import series
from counterpoise.market.auction import Auction
from counterpoise.market.instants import DAY, HOUR, MINUTE, to_datetime
from counterpoise.market.lags import AUCTION_RESULTS, Lag
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

# The platform bans a token for ten minutes at 400 requests a minute.
_LIMITS = (RateLimit(300, MINUTE),)
# So short that a reply stays under the 100 documents of one page, and paging is never needed.
_PIECE_MS = 28 * DAY
_FROM_TERNA = "Import Terna's files, or send the values over MQTT."
# By one project's measurements, so they are still asked for.
_LACKS = {
    ("it", "prices"): f"ENTSO-E is reported to have no Italian imbalance prices. {_FROM_TERNA}",
    ("it", "volumes"): "ENTSO-E is reported to have no Italian macrozone volumes since "
    f"2022-02-23. {_FROM_TERNA}",
}


class Entsoe(WebFeed, frozen=True):
    """The `[feeds.entsoe]` table."""

    markets: ClassVar[tuple[str, ...]] = ("nl", "be", "it")

    url: str = "https://web-api.tp.entsoe.eu/api"
    token: Secret = Secret(env="ENTSOE_TOKEN")
    """The account's security token."""

    @property
    def secret(self) -> Secret:
        return self.token

    def sources(self, context: FeedContext) -> list[Source]:
        token = self.token.read("the ENTSO-E token")
        service = WebService(self.url, context, secret=token, pauses_ms={429: 10 * MINUTE})

        def source(name: str, item: _Item) -> Source:
            gives, due, query = item

            async def read(span: Span) -> list[Batch]:
                everything = {**query, **_window(span), "securityToken": token}
                return await service.read("", everything, _parse, _LIMITS)

            return Source(
                name=name,
                series=gives,
                read=read,
                split=at_most(_PIECE_MS),
                due=due,
                retry_ms=MINUTE,
                revised_within_ms=4 * DAY,
                ahead_ms=2 * DAY if isinstance(due, str) else 0,
                lacks=_LACKS.get((context.market.code, name), ""),
            )

        market = context.market
        return [
            *(source(name, item) for name, item in _items(market).items()),
            *(
                _for_session(source(each.name, _session_item(market, each)), each)
                for each in market.intraday_auctions
            ),
        ]


_Item = tuple[tuple[str, ...], Lag | None, dict[str, str]]


def _auction_query(market: Market, contract_type: str) -> dict[str, str]:
    zone = replies.AREAS[market.key].bidding
    domains = {"in_Domain": zone, "out_Domain": zone}
    return {"documentType": "A44", **domains, "contract_MarketAgreement.type": contract_type}


def _session_item(market: Market, session: Auction) -> _Item:
    position = {replies.SEQUENCE: session.name.removeprefix("ida")}
    return (session.price_series,), None, _auction_query(market, replies.INTRADAY) | position


def _for_session(source: Source, session: Auction) -> Source:
    """Results are due at 20 past the hour, so one poll comes five minutes after that."""
    return replace(
        source,
        every_ms=15 * MINUTE,
        offset_ms=10 * MINUTE,
        ahead_ms=2 * DAY,
        begins=session.delivery_span(session.first_day)[0],
        lacks="If ENTSO-E lacks this auction's prices, `skip` the source and import them.",
        on_demand=True,
    )


def _items(market: Market) -> dict[str, _Item]:
    zone, balancing = replies.AREAS[market.key]
    control = {"controlArea_Domain": balancing}
    load = {"documentType": "A65", "outBiddingZone_Domain": zone}
    return {
        "day_ahead": (
            (series.DAY_AHEAD_PRICE,),
            AUCTION_RESULTS,
            _auction_query(market, replies.DAY_AHEAD),
        ),
        "prices": (series.SETTLEMENT_PRICES, 5, {"documentType": "A85"} | control),
        "volumes": ((series.SYSTEM_IMBALANCE,), 5, {"documentType": "A86"} | control),
        "demand": ((series.DEMAND_ACTUAL,), 15, load | {"processType": "A16"}),
        "demand_forecast": ((series.DEMAND_FORECAST,), "D-1 10:00", load | {"processType": "A01"}),
        "renewables": (
            (series.WIND_ACTUAL, series.SOLAR_ACTUAL),
            15,
            {"documentType": "A75", "processType": "A16", "in_Domain": zone},
        ),
        "renewables_forecast": (
            (series.WIND_FORECAST, series.SOLAR_FORECAST),
            "D-1 18:00",
            {"documentType": "A69", "processType": "A01", "in_Domain": zone},
        ),
    }


def _window(span: Span) -> dict[str, str]:
    ends = {
        "periodStart": span.since - span.since % HOUR,
        "periodEnd": span.until + -span.until % HOUR,
    }
    return {key: f"{to_datetime(at):%Y%m%d%H%M}" for key, at in ends.items()}


def _parse(reply: Reply, market: Market) -> list[Batch]:
    """The same item comes zipped or bare, and "no data" comes with status 200 or 400."""
    name = name_of(reply)
    explained = reply.status == 400 and b"Acknowledgement_MarketDocument" in reply.body[:1000]
    body = reply.body if explained else reply.ok()
    batches = []
    for document in [data for _, data in unzip(body, name)] if is_zip(body) else [body]:
        root = parse_xml(document, name)
        for reason in root.iterfind("Reason/text"):
            reason.text = redact(reason.text or "", reply.secrets)
        batches += replies.parse(root, market, name)
    return batches
