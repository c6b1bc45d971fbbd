import pytest

from counterpoise.bot.engine.expected_output import OutputBasis
from counterpoise.bot.engine.facts import OrderState
from counterpoise.bot.engine.gateway import OrderIntent
from counterpoise.market.commands import SubmitOrder
from counterpoise.market.events import Tick
from counterpoise.market.instants import HOUR
from counterpoise.market.orders import Contract, Segment, TimeInForce
from tests.bot.engine.desks.auction import rig as farm
from tests.bot.engine.rig import NOON, Bot


def test_what_a_desk_reads_cannot_be_changed():
    bot = Bot()
    context, ticket = bot.desk.context, bot.place(10)
    for target, field in (
        (context, "mandate"),
        (context, "mode"),
        (context.mandate, "limits"),
        (context.mandate.limits, "position_mw"),
        (context.position(NOON), "output_mwh"),
        (context.order(ticket.order.id), "filled_lots"),
        (context.order(ticket.order.id).order, "lots"),
    ):
        with pytest.raises(AttributeError):
            setattr(target, field, 0)
    context.open_orders(Segment.INTRADAY).clear()
    assert context.position(NOON).extremes_mwh == (0, 0.5)


@pytest.mark.parametrize("basis", [None, *OutputBasis])
def test_an_offer_is_checked_against_the_engines_own_estimate_of_output(basis):
    config = farm.config("limits.day_ahead_position_mw=5")
    bot = farm.Bot(config, farm.archive()).start(farm.CLOSES - 2 * HOUR)
    desk = bot.session.engine.desks[0]
    product = Contract(farm.START, farm.START + HOUR, Segment.DAY_AHEAD)
    intent = OrderIntent(product, -20_000, None, TimeInForce.CLEARING, basis=basis)
    status = desk.context.order(desk.gateway.submit(intent))
    bot.tell(Tick(bot.session.now))
    assert (status.state, bot.offers()) == (OrderState.DENIED, [])
    assert status.reason.startswith("position: 2000.0 MW")


def test_a_desk_cannot_slip_an_order_past_the_risk_check():
    bot = Bot()
    order = bot.place(1).order
    with pytest.raises(TypeError, match="cannot record a SubmitOrder"):
        bot.desk.gateway.record(SubmitOrder(order))
    unpriced = OrderIntent(order.contract, 1, None, TimeInForce.IMMEDIATE)
    closed = OrderIntent(Contract(NOON, NOON + HOUR, Segment.DAY_AHEAD), 1, 0, TimeInForce.RESTING)
    reasons = [
        bot.desk.context.order(bot.desk.gateway.submit(i)).reason for i in (unpriced, closed)
    ]
    assert reasons == ["price_collar: an order on a book needs a limit", "the gate has closed"]
