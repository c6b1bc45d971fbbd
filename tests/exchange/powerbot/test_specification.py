"""The simulator against the maker's own client, so that it cannot share a mistake with ours."""

import asyncio
from datetime import UTC, datetime, timedelta

import powerbot_client as maker
import pytest
from multidict import MultiDict

from tests.exchange.matching import HOUR, UK, now_ms
from tests.exchange.powerbot.gateway import KEY, Gateway
from tests.exchange.powerbot.specification import Violation, check_reply, check_request
from tests.exchange.powerbot.switches import Quirks

ORDERS = "/{exchange}/v2/api/orders/list"
ENTRY = {"portfolio_id": "TP1", "quantity": 1.5, "price": 50, "side": "BUY"}


@pytest.mark.parametrize(
    ("method", "path", "query", "body"),
    [
        ("POST", ORDERS, {}, [ENTRY | {"contract_id": "1"}]),
        ("POST", ORDERS, {}, [ENTRY | {"side": "buy"}]),
        ("POST", ORDERS, {}, [ENTRY | {"price": "50"}]),
        ("POST", ORDERS, {}, [ENTRY | {"price": None}]),
        ("POST", ORDERS, {}, [ENTRY | {"validityDate": "2025-01-01T00:00:00"}]),
        ("POST", ORDERS, {}, ENTRY),
        ("POST", ORDERS, {"includeErrors": "true"}, [ENTRY]),
        ("PUT", ORDERS, {}, [{"order_id": "1", "changes": {"action": "DELETE"}}]),
        ("DELETE", ORDERS, {}, None),
        ("GET", "/v2/api/trades", {"limit": "501"}, None),
        ("GET", "/v2/api/orders", {"status": "ACTI,HIBE"}, None),
    ],
)
def test_a_request_that_the_client_could_not_have_made_is_caught(method, path, query, body):
    check_request("POST", ORDERS, MultiDict(), [ENTRY])
    with pytest.raises(Violation):
        check_request(method, path, MultiDict(query), body)


async def test_a_reply_that_breaks_a_model_fails_the_test_that_it_was_sent_in():
    with pytest.raises(Violation, match="must not be `None`"):
        check_reply("GET", "/v2/api/orders", 200, [{"order_id": "1"}])
    with pytest.raises(AssertionError, match="cannot be 'FINE'"):
        async with Gateway() as gateway:
            gateway.status["status"] = "FINE"
            await asyncio.to_thread(
                call, gateway, maker.MarketApi, "get_status", "epex", check=False
            )


def call(gateway, api, name, *arguments, key=KEY, check=True, **options):
    configuration = maker.Configuration(host=gateway.url, api_key={"api_key_security": key})
    configuration.client_side_validation = check
    return getattr(api(maker.ApiClient(configuration)), name)(*arguments, **options)


async def test_the_makers_client_trades_pages_and_bids_on_the_simulator():
    async with Gateway(Quirks(page_rows=2)) as gateway:

        async def ask(*arguments, **options):
            return await asyncio.to_thread(call, gateway, *arguments, **options)

        listed = gateway.market.open_contracts(UK, 30)[-1]
        for price in (4000, 4100, 4200):
            gateway.market.place(listed, "SELL", price, 500)
        assert (await ask(maker.MarketApi, "get_status", "epex")).status == "OK"
        assert (await ask(maker.MarketApi, "get_delivery_areas", "epex"))[0].currency == "GBP"
        assert (await ask(maker.AuthenticationApi, "get_current_api_key_portfolios", "epex")).name
        assert await ask(maker.SubscriptionsApi, "get_subscription_topics", "epex")

        terms = {"portfolio_id": "TP1", "delivery_area": UK.eic, "contract_id": listed.id}
        entry = maker.OrderEntry(**terms, side="BUY", quantity=2, price=42, expected_net_pos=0)
        (order,) = await ask(maker.OrdersApi, "add_orders", "epex", [entry])
        assert (order.action, order.quantity, order.initial_quantity) == ("PEXE", 0.5, 2)
        with pytest.raises(maker.ApiException, match="PB_ORDER_EXPECTED_VALUE_MISMATCH"):
            await ask(maker.OrdersApi, "add_orders", "epex", [entry])
        item = maker.OrderModifyItem(
            order.order_id, order.revision_no, maker.OrderModify("MODI", price=41.5, quantity=1)
        )
        await ask(maker.OrdersApi, "modify_orders", "epex", modifications=[item])
        (moved,) = await ask(maker.OrdersApi, "list_own_orders", status=["ACTI", "HIBE"])
        assert (moved.parent_order_id, moved.price) == (order.order_id, 41.5)

        details = {"with_order_details": True, "with_portfolio_information": True}
        books = await ask(
            maker.ContractApi, "get_order_books", "epex", delivery_area=UK.eic, **details
        )
        (book,) = (book for book in books.orders if book.contract_id == listed.id)
        (contract,) = (row for row in books.contracts if row.contract_id == listed.id)
        assert (book.bid[0].own_order, contract.portfolio_information[0].net_pos) == (True, 1.5)
        since = datetime.now(UTC) - timedelta(hours=1)
        page, _, headers = await ask(
            maker.TradesApi, "list_trades_with_http_info", from_execution_time=since, offset=2
        )
        assert ([trade.price for trade in page], headers["X-Total-Count"]) == ([40], "3")
        assert await ask(maker.TradesApi, "list_internal_trades") == []
        assert await ask(maker.ContractApi, "get_public_trades", "epex", listed.id, UK.eic)
        with pytest.raises(maker.ApiException, match="401"):
            await ask(maker.MarketApi, "get_status", "epex", key="wrong")

        gateway.auctions.announce("IDA", "INTRADAY", UK.eic, now_ms(), [(HOUR, 2 * HOUR)])
        (auction,) = await ask(maker.AuctionsApi, "list_auctions", "epex", delivery_areas=[UK.eic])
        place = {"auction_id": "IDA", "delivery_area": UK.eic, "portfolio_id": "TP1"}
        bounds = await ask(maker.AuctionsApi, "get_auction_constraints", "epex", **place)
        points = [maker.CurvePoint(price, -3) for price in (bounds.min_price, bounds.max_price)]
        data = maker.AuctionOrderData(
            curves=[maker.Curve(auction.contracts[0].contract_id, curve_points=points)]
        )
        bid = maker.AuctionOrderEntry(**place, order_data=data)
        await ask(maker.AuctionOrderApi, "save_order", "epex", auction_order_entry=bid)
        assert await ask(maker.AuctionOrderApi, "get_auction_orders", "epex", **place)
        gateway.auctions.clear("IDA", 61.5)
        (trade,) = await ask(maker.AuctionTradeApi, "get_auction_trades", "epex", **place)
        assert (trade.quantity, trade.price) == (-3, 61.5)
